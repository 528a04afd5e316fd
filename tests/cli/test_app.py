from p300edge.cli.app import _expand_wildcards


def test_wildcards_are_expanded_for_shells_that_do_not_but_never_in_a_marker(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("b.csv", "a.csv"):
        (tmp_path / name).touch()
    given = ["export", "--int8", "*.csv", "*.edf", "--target", "*"]
    assert _expand_wildcards(given) == [
        "export",
        "--int8",
        "a.csv",
        "b.csv",
        "*.edf",
        "--target",
        "*",
    ]
