from pathlib import Path

from tests.plugin.project import CHECKOUT, SECURE, with_header

LEE = CHECKOUT / "example_project" / "models" / "lee.pv"


def write(name, content):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return Path(name)


def model(header="", name="m.pv"):
    return write(name, with_header(SECURE, header))


def snapshot(folder="."):
    files = (path for path in Path(folder).rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}
