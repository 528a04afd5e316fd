import sys

from p300edge.cli.console import print_table

TABLE = (["name", "first", "second"], [["a", "1", "22"]])


def test_a_table_in_a_pipe_is_never_split(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "12")
    print_table(*TABLE)
    assert capsys.readouterr().out == "name  first  second\na         1      22\n"


def test_a_narrow_terminal_gets_the_table_in_parts(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "12")
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    print_table(*TABLE)
    assert capsys.readouterr().out == "name  first\na         1\n\nname  second\na         22\n"
