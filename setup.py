"""Build the package from the values in settings.ini."""

from configparser import ConfigParser
from pathlib import Path

from setuptools import find_packages, setup

HERE = Path(__file__).parent
config = ConfigParser(default_section="", interpolation=None)  # [extras] must not inherit from [DEFAULT]
config.read(HERE / "settings.ini", encoding="utf-8")
settings = config["DEFAULT"]


def entries(value: str) -> list[str]:
    return value.strip().splitlines()


setup(
    version=settings["version"],
    description=settings["description"],
    long_description=(HERE / "README.md").read_text(encoding="utf-8"),
    long_description_content_type="text/markdown",
    keywords=settings["keywords"].split(),
    python_requires=f">={settings['min_python']}",
    install_requires=entries(settings["requirements"]),
    extras_require={name: entries(value) for name, value in config["extras"].items()},
    entry_points={"console_scripts": entries(settings["console_scripts"])},
    packages=find_packages(include=["gabriel_kcv", "gabriel_kcv.*"]),
)
