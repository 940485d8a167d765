"""The rooms lie at the top of the repository, and are installed inside the one package `gridshare`."""

from setuptools import find_packages, setup

ROOMS = ("assets", "audit", "contracts", "methods", "pipelines", "warehouse")
DATA = ["py.typed", *(f"**/*.{kind}" for kind in ("css", "csv", "html", "js", "md", "toml", "txt"))]

if __name__ == "__main__":
    found = find_packages(include=[pattern for room in ROOMS for pattern in (room, f"{room}.*")])
    setup(
        packages=["gridshare", *(f"gridshare.{package}" for package in found)],
        package_dir={"gridshare": "gridshare", **{f"gridshare.{room}": room for room in ROOMS}},
        package_data={"": DATA},
        exclude_package_data={"gridshare": [f"{room}/**" for room in ROOMS]},  # the links of .ci/link_rooms.py
        include_package_data=False,
    )
