import shutil
import subprocess
import sys
from zipfile import ZipFile

from command import CHECKOUT


def test_the_wheel_holds_every_module_under_one_top_level_name(tmp_path):
    source = tmp_path / "source"
    shutil.copytree(CHECKOUT, source, ignore=shutil.ignore_patterns(".*", "build", "*.egg-info"))
    build = [sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", "-w", tmp_path, source]
    subprocess.run(build, check=True)
    with ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        shipped = {name for name in wheel.namelist() if ".dist-info/" not in name}
    assert shipped == {
        f"sidestep/{path.relative_to(CHECKOUT)}".replace("/library/", "/")
        for folder in ("library", "tables", "controller", "mininet_topos", "web", "cli")
        for path in (CHECKOUT / folder).rglob("*.*")
        if "__pycache__" not in path.parts
    }
