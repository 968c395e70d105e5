from pathlib import Path
from zipfile import ZipFile

from hatchling.builders.wheel import WheelBuilder

ROOT = Path(__file__).parents[2]


def test_the_wheel_holds_the_mappings_migrations_and_templates(tmp_path):
    [wheel] = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    with ZipFile(wheel) as archive:
        held = set(archive.namelist())
    for pattern, prefix in (
        ("mappings/*.yaml", "syncd/data/"),
        ("migrations/**/*.py", "syncd/data/"),
        ("syncd/cli/templates/*", ""),
        ("syncd/web/console/[st]*/*", ""),
        ("syncd/setup/schemas/*.yaml", ""),
    ):
        wanted = {prefix + file.relative_to(ROOT).as_posix() for file in ROOT.glob(pattern)}
        assert wanted
        assert wanted <= held
