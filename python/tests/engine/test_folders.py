import json
import os
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from common import SMALL, program, python
from test_run import Local, tasks

import iapetus
from iapetus import InputError

STATIONS = pd.DataFrame({"name": ["Kiruna"], "lat_deg": [67.8], "lon_deg": [20.9]})
MINE = """
import amounts, iapetus
class Mine(iapetus.Policy):
    def plan(self, task, candidate, view):
        return iapetus.Plan().compute(task.source, view.world.schedule(amounts.REMOVE))
"""


class Planted:
    def __reduce__(self):
        return os.mkdir, ("planted",)


def write_policy(folder, remove):
    Path(folder).mkdir(exist_ok=True)
    Path(folder, "mine.py").write_text(MINE)
    Path(folder, "amounts.py").write_text(f"REMOVE = {remove}\n")


def attempt(call, imports="from mine import Mine"):
    """What a new interpreter in this folder prints when it makes `call`."""
    script = f"import iapetus\n{imports}\nSMALL = {SMALL}\n"
    script += f"try: {call}\nexcept iapetus.InputError as error: print(error)"
    return python("-B", "-c", script)


def test_a_colleagues_pickle_runs_only_with_trust(monkeypatch):
    iapetus.run("paper", Local(4), SMALL, out="theirs")
    iapetus.run("theirs")
    monkeypatch.setenv("XDG_STATE_HOME", os.path.abspath("another-user"))
    for function in (iapetus.run, iapetus.sweep):
        with pytest.raises(InputError, match="trust=True"):
            function("theirs")
    iapetus.run("theirs", trust=True, out="again")
    assert tasks("again") == tasks("theirs")


@pytest.mark.filterwarnings("ignore")
def test_a_swapped_pickle_does_not_run():
    iapetus.sweep("paper", Local(4), SMALL, out="out")
    next(Path("out/inputs").glob("*.pickle")).write_bytes(pickle.dumps(Planted()))
    with pytest.raises(InputError, match="trust=True"):
        iapetus.run("out/runs/Local_seed-1")
    with pytest.raises(InputError, match="trust=True"):
        iapetus.sweep("paper", Local(4), SMALL, seeds=2, out="out")
    assert len(iapetus.sweep("paper", Local(4), SMALL, seeds=2, out="out", force=True)) == 2
    assert not Path("planted").exists()


@pytest.mark.parametrize(
    "call",
    [
        "iapetus.sweep('paper', Mine(), SMALL, out='out')",
        "iapetus.bench(Mine, 'deadlines', quick=True, seeds=1, out='out')",
    ],
)
def test_an_edit_behind_an_imported_class_is_noticed(call):
    write_policy(".", 2)
    assert attempt(call) == attempt(call) == ""
    write_policy(".", 6)
    assert "amounts.py has changed" in attempt(call)


def test_the_program_finds_an_imported_class_and_notices_its_edit():
    write_policy(".", 2)
    attempt("iapetus.run('paper', Mine(), SMALL, out='out')")
    Path("elsewhere").mkdir()
    # Without this interpreter on its path, too.
    explain = [os.environ["BINARY"], "explain", "../out", "--task", "1"]
    options = {"cwd": "elsewhere", "env": os.environ | {"PATH": ""}, "capture_output": True, "text": True}
    assert "As it ran" in subprocess.run(explain, check=True, **options).stdout
    write_policy(".", 6)
    assert "amounts.py has changed" in subprocess.run(explain, check=False, **options).stderr


def test_a_file_gets_its_edited_module_in_the_same_process(monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path.copy())
    losses = []
    for remove in (0, 6):
        write_policy("code", remove)
        losses.append(iapetus.run("paper", "code/mine.py", SMALL).summary["quality_loss"])
    del sys.modules["amounts"]
    assert losses[0] == 0 < losses[1]


def test_the_working_directory_is_not_on_a_files_import_path():
    write_policy("code", 2)
    shutil.move("code/amounts.py", ".")
    assert "No module named 'amounts'" in attempt("iapetus.run('paper', 'code/mine.py', SMALL)", "")
    call = "iapetus.sweep('paper', 'code/mine.py', SMALL, out='out')\nexcept iapetus.RunError: pass"
    attempt(call, "open('msgpack.py', 'w').write('open(\"planted\", \"w\")')")
    assert "No module named 'amounts'" in Path("out/sweep.csv").read_text() and not Path("planted").exists()


def test_a_moved_folder_has_its_objects_and_tables():
    iapetus.run("paper", Local(4), SMALL | {"ground.stations": STATIONS}, out="first")
    os.rename("first", "moved")
    iapetus.run("moved", out="inside")
    program("run", "moved", "--out", "outside")
    assert tasks("inside") == tasks("outside") == tasks("moved")

    vary = {"ground.stations": [STATIONS]}
    iapetus.sweep("paper", Local(4), SMALL, vary=vary, out="sweep")
    os.rename("sweep", "further")
    with pytest.warns(match="kept: 1"):
        assert len(iapetus.sweep("paper", Local(4), SMALL, vary=vary, seeds=2, out="further")) == 2


def test_a_pickle_of_another_python_is_refused_by_name():
    class Unnamed(Local):
        pass

    iapetus.run("paper", Unnamed(), SMALL, out="out")
    noted = next(Path("out/inputs").glob("*.json"))
    noted.write_text(json.dumps(json.loads(noted.read_text()) | {"python": "3.9"}))
    with pytest.raises(InputError, match="needs Python 3.9"):
        iapetus.run("out", trust=True)


def test_an_error_has_no_control_character():
    with pytest.raises(InputError, match=r"no policy `\\u001b\[2J`"):
        iapetus.run("paper", "\x1b[2J", SMALL)
