import pytest

from lightloop.config.document import MAX_BYTES
from lightloop.config.model import read_document
from tests.support.files import problems, write


@pytest.fixture
def read(tmp_path):
    return lambda content: read_document(write(tmp_path / "f.yaml", content))


TEXT = "name: Café\nlevel: 5 µmol/m²\n"


@pytest.mark.parametrize(
    "content",
    [
        *(TEXT.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")),
        "name: Café\n".encode("cp1252") + "level: 5 µmol/m²".encode(),
        f"# —————\n{TEXT}".encode("cp1252"),
        TEXT.replace("\n", "\r\n"),
        TEXT.replace("\n", "\r"),
        TEXT.replace(" ", "\u00a0"),
        TEXT.replace("é", "e\u0301"),
        TEXT.replace("Café", "“Café”  # it’s “ours”"),
        TEXT.replace("Café", "‘Café’").encode("cp1252"),
        f"```yaml\n{TEXT}```\n",
        f"---\n{TEXT}\t\n\t# the end\n---\n",
    ],
)
def test_a_file_reads_the_same_whichever_editor_saved_it(read, content):
    assert read(content).root == {"name": "Café", "level": "5 µmol/m²"}


def test_values_stay_as_typed(read):
    root = read('a: [22:00, off, 010, null, "null"]\nb: {dli: 17,5, c: 2}\nd: "say: “hi”, twice"').root
    assert root == {"a": ["22:00", "off", "010", None, "null"], "b": {"dli": "17,5", "c": "2"}, "d": "say: “hi”, twice"}


def test_a_merged_section_gives_way_to_its_own_keys(read):
    assert read("a: &a {x: 1, y: 2}\nb: {<<: *a, Y: 3}").root["b"] == {"x": "1", "Y": "3"}


def test_a_repeated_key_names_both_lines(read):
    (problem,) = read("max_ppfd: 1\nb: 2\nMax PPFD: 3\n").problems
    assert (problem.line, problem.message) == (3, "key 'Max PPFD' is repeated from line 1. Keep only one.")


BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{n}: &a{n} [*a{n - 1}, *a{n - 1}]\n" for n in range(1, 60))
REFUSED = {
    "1: has no settings": "# nothing yet\n",
    "2: there is a tab in the indentation": "a:\n\tb: 1\n",
    "2: is not valid YAML": 'a: 1\nb: "04:0\nc: 2\nd: 3\n',
    "2: holds a control character": "a: 1\nb: \0\0\0",
    "1: a backslash between double quotes": 'a: "maps\\blue.yaml"',
    "1: a !tag means nothing": "a: !secret broker",
    "1: this *alias has no &anchor": "a: &a [*a]",
    "3: a second document": "a: 1\n---\na: 2",
    "0: is not text in a known encoding": "name: Теплица".encode("cp1251"),
    "0: is larger than the limit of 4 MB": "#" * (MAX_BYTES + 1),
    "1: is nested more than 20 levels": "a: " + "[" * 30 + "]" * 30,
    "17: holds more than 400,000 values": BOMB,
    "1: a section or list has more than 10,000 entries": "a: [" + "“x”, " * 100_000,
    "1: a key or value is longer than 1,000 characters": "a: " + "1" * 1001,
}


@pytest.mark.parametrize("start", REFUSED)
def test_a_file_that_is_broken_or_too_much_is_refused_with_its_line(read, start):
    (problem,) = problems(read, REFUSED[start])
    assert problem.startswith(f"f.yaml:{start}")


def test_a_missing_file_says_so(tmp_path):
    assert "cannot be read: No such file" in problems(read_document, tmp_path / "none.yaml")[0]
