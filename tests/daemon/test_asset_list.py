import openpyxl
import pytest

from switchmon.daemon.asset_list import read_assets
from switchmon.errors import InputError
from switchmon.monitor.messages import Asset
from tests.helpers import Sensor, cli_json, written

ROWS = [
    ["Asset register"],
    ["Switch ID", "Box", "Name", "SITE", "Turnout", "Line", "km", "Importance", "Owner"],
    [12, None, "Süd 12", "Hill", 7, "Main", 4.5, "High", "x"],
    [],
    ["12/14", "north", "Crossover", None, None, None, None, 3, None],
]


@pytest.mark.parametrize("form", [", utf-8", "; cp1252", "\t utf-16", "xlsx"])
def test_any_spelling_gives_the_same_list(tmp_path, form):
    path = tmp_path / "assets"
    if form == "xlsx":
        book = openpyxl.Workbook()
        for row in ROWS:
            book.active.append(row)
        book.save(path)
    else:
        lines = (form[0].join("" if cell is None else str(cell) for cell in row) for row in ROWS)
        path.write_text("\r\n".join(lines), encoding=form[2:])
    assets = read_assets(path)
    assert assets.of("any", "12") == Asset("Süd 12", "Hill", "7", "Main", "4.5", importance=1)
    assert assets.of("north", "12%2F14") == Asset("Crossover", importance=3)
    assert assets.of("south", "12%2F14") is None


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "the file is empty"),
        ("name,site\na,b", "row 1 has 'name, site'"),
        ("switch,name\nW1,a\n\nW1,b", "row 4: the switch 'W1' is in row 2 too"),
        ("switch,name\n,a", "row 2: the switch needs a name"),
        ("switch,importance\nW1,hihg", "row 2: the importance 'hihg' is no number.*did you mean 'high'"),
        ("switch,name\nW1,a,b", "row 2: it has more cells"),
        ('switch,name\nW1,"a', "row 2: unexpected end"),
        ("switch,name,Name\nW1,a,b", "row 1: the column 'name' appears twice"),
    ],
)
def test_a_wrong_list_is_refused_with_its_row(tmp_path, text, words):
    (tmp_path / "assets.csv").write_text(text)
    with pytest.raises(InputError, match=words):
        read_assets(tmp_path / "assets.csv")


def test_the_daemon_and_a_backtest_put_it_in_their_messages(daemon, peer, tmp_path):
    (daemon.folder / "assets.csv").write_text("switch,name,site\nW1,Points 12,Hill")
    daemon.configure(assets="assets.csv")
    daemon.start()
    peer.send(jam := Sensor().throw("jam"))
    assert peer.expect("state", 1)[0]["site"] == "Hill"
    assert peer.heard("alerts")[0]["asset"] == {"name": "Points 12", "site": "Hill", "importance": 0}
    assert cli_json("backtest", written(tmp_path / "c.csv", [jam]), "-c", daemon.path)[1] == peer.heard("alerts")[0]
    assert "Points 12" in daemon.get("/")[1]
