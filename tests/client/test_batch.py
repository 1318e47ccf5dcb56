"""How batch reads its lines."""

import shlex

from client_helpers import SAMPLES, texts


def test_any_line_end_gives_the_same(kvctl, client):
    text = "# note\nset a 'x\ny' # why\n\n  set b \\\n 2\nset c 3\n"
    for end in ("\n", "\r\n", "\r", "\r\r\n"):
        kvctl("batch", stdin=text.replace("\n", end))
        assert texts(client) == {"default/a": ("str", "x\ny"), "default/b": ("str", "2"),
                                 "default/c": ("str", "3")}
        assert "line 8: " in kvctl.refuses(2, "batch", stdin=(text + "sett\n").replace("\n", end))
        client.call("Clear", namespace="default")
    kvctl("batch", stdin=(SAMPLES / "awkward" / "batch-cr-line-ends.txt").read_bytes())
    assert texts(client) == {"room/name": ("str", "hall"), "room/floor": ("str", "2")}


def test_a_return_among_lines_that_end_in_lf(kvctl, client):
    kvctl("batch", stdin="set a 'x\r\ny'\nset b 6\r --type u8\n# note\rset c 1\rset d 2\n")
    assert texts(client) == {"default/a": ("str", "x\r\ny"), "default/b": ("u8", "6"),
                             "default/c": ("str", "1"), "default/d": ("str", "2")}


def test_a_stray_quote_swallows_no_steps(kvctl, client):
    for text in [(SAMPLES / "awkward" / "batch-stray-apostrophes.txt").read_text(),
                 'set a 5"\n  delete b\nset c 7"\n', "set a Cook's\n# and Porter's\n",
                 "set a 'tis\nset b Porter's\n", "set a x\\ y's\r\nexpect b 0\r\nset c z'\r\n"]:
        assert "line 2: a quote inside a word" in kvctl.refuses(2, "batch", stdin="set z 0\n" + text)
    assert client.keys() == []


def test_a_value_may_hold_steps_on_purpose(kvctl, client):
    value = "it's\nset b 'c'd\n# e\ndelete f's"
    for quoted in (shlex.quote(value), "'" + value.replace("'", "'\\''") + "'", f'"{value}"'):
        kvctl("batch", stdin=f"set a {quoted}\nset g x'1\n2'\n")
        assert texts(client) == {"default/a": ("str", value), "default/g": ("str", "x1\n2")}
        client.call("Clear", namespace="default")
