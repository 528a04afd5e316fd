"""What the source may not do, since it would fail or phone home on a machine that CI is not."""

import ast
from pathlib import Path

import p300edge

PACKAGE = Path(p300edge.__file__).parent
NODES = [
    (f"{path.relative_to(PACKAGE).as_posix()}:{node.lineno}", node)
    for path in PACKAGE.rglob("*.py")
    for node in ast.walk(ast.parse(path.read_bytes()))
    if isinstance(node, ast.Call | ast.Import | ast.ImportFrom)
]
POSIX_MODULES = {"fcntl", "grp", "pty", "pwd", "resource", "termios", "tty"}
# The place of `encoding` among each method's arguments.
ENCODING_AT = {"read_text": 0, "write_text": 1}


def called(node):
    function = getattr(node, "func", None)
    return getattr(function, "attr", getattr(function, "id", ""))


def texts(node):
    return [a.value for a in node.args if isinstance(a, ast.Constant) and isinstance(a.value, str)]


def imported(node):
    if isinstance(node, ast.Call):
        names = texts(node)[:1] if called(node) in ("import_module", "_import") else []
    else:
        names = [node.module] if isinstance(node, ast.ImportFrom) else [a.name for a in node.names]
    return {name.partition(".")[0] for name in names}


def takes_the_default_encoding(node):
    keywords = {keyword.arg for keyword in getattr(node, "keywords", ())}
    if "encoding" in keywords:
        return False
    if called(node) == "open" and "archive" not in ast.unparse(node.func):  # a zip's give bytes
        return not node.args or any(mode in ("r", "w", "a", "x") for mode in texts(node))
    if called(node) in ("run", "Popen", "check_output"):
        return "text" in keywords
    return called(node) in ENCODING_AT and len(node.args) <= ENCODING_AT[called(node)]


def test_no_text_is_read_or_written_in_the_systems_default_encoding():
    assert takes_the_default_encoding(ast.parse("path.write_text(text)").body[0].value)
    assert [place for place, node in NODES if takes_the_default_encoding(node)] == []


def test_nothing_is_used_that_windows_lacks():
    assert [place for place, node in NODES if imported(node) & POSIX_MODULES] == []
    assert [place for place, node in NODES if called(node) in ("is_mount", "fork")] == []


def test_onnx_runtime_is_imported_only_where_its_telemetry_is_turned_off():
    (place,) = (place for place, node in NODES if "onnxruntime" in imported(node))
    assert place.startswith("runtime/engines.py")
