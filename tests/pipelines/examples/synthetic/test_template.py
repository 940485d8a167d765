import numpy as np
import pytest

from gridshare.pipelines.examples.synthetic.template import Template


def test_numbers_are_written_as_python_writes_them():
    values = np.random.default_rng(1).normal(size=(50, 2)) * [0.5, 2000]
    text = Template(["a,<mw:12.3>,<name:2>", "longer,<mw:12.3>,<unset:6.2>"]).fill(
        50, {"mw": values, "name": np.array([b"xy"])}
    )
    expected = [f"a,{a:z12.3f},xy\r\nlonger,{b:z12.3f},  0.00\r\n" for a, b in values]
    assert [row.tobytes().decode() for row in text] == expected


@pytest.mark.parametrize("value", [np.nan, np.inf, -9999.9999])
def test_a_number_that_does_not_fit_is_refused(value):
    with pytest.raises(ValueError, match="mw must be finite and less than 10000"):
        Template(["<mw:12.3>"]).fill(1, {"mw": np.array([value])})
