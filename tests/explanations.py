"""The one test that every explanation must pass, whatever its method. It reads the JSON, as an auditor would."""

import json
import math

RESULTS = {
    "sum": sum,
    "difference": lambda terms: terms[0] - sum(terms[1:]),
    "product": math.prod,
    "product_in_cents": math.prod,
    "ratio": lambda terms: terms[0] / terms[1],
    "min": min,
    "max": max,
}


def nodes(tree):
    yield tree
    for child in tree["children"]:
        yield from nodes(child)


def follows(derivation):
    """Assert that every parent follows from its children, and return the tree as JSON gives it."""
    tree = json.loads(json.dumps(derivation.to_dict(), allow_nan=False))
    for node in nodes(tree):
        terms = [child["value"] for child in node["children"] if child["value"] is not None]
        if node["operation"] == "heading":
            assert node["value"] is None, node["label"]
        elif node["operation"] == "given":
            assert node["value"] is not None and not terms, node["label"]
        else:
            slack = 0.015 if node["operation"] == "product_in_cents" else 1e-9
            assert math.isclose(node["value"], RESULTS[node["operation"]](terms), abs_tol=slack), node["label"]
    return tree


def labelled(tree, start):
    return next(node for node in nodes(tree) if node["label"].startswith(start))


def sources(tree):
    return {node["source"]["file"]: node["source"] for node in nodes(tree) if node["source"]}
