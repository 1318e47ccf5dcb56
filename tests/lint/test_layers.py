"""That lint's check of the layers can fail, on a small tree of its own."""

import subprocess
import sys

import pytest

from harness import SOURCE

SOUND = {
    "scripts/layers": ".: daemon > client\nclient: lib\ndaemon: . > left + right > store\n"
                      "daemon/store: . > log > store.h\n",
    "daemon/main.c": '#include "left/a.h"\n#include "right/b.h"\n#include <stdio.h>\n',
    "daemon/left/a.h": '#include "store/store.h"\n',
    "daemon/right/b.h": '#include "lib/one.h"\n',
    "daemon/store/store.h": "",
    "daemon/store/store.c": '#include "store/store.h"\n#include "store/log/log.h"\n',
    "daemon/store/log/log.h": '#include "store/store.h"\n',
    **{f"daemon/store/log/{number}.c": "" for number in range(10)},
    "client/lib/one.h": "",
    "client/lib/one.c": '#include "one.h"\n#include "lib/two.h"\n',
    "client/lib/two.h": "",
}


@pytest.mark.parametrize("file, text, fault", [
    ("daemon/left/a.c", '#include "left/a.h"', ""),
    ("daemon/store/log/0.c", '#include "left/a.h"', "log/0.c includes daemon/left/a.h"),
    ("daemon/store/log/0.c", '# include "../../left/a.h"', "log/0.c includes daemon/left/a.h"),
    ("daemon/left/a.c", "#include <right/b.h>", "a.c includes daemon/right/b.h"),
    ("client/lib/three.c", '#include "store/store.h"', "three.c includes daemon/store/store.h"),
    ("client/lib/two.c", '#include "lib/one.h"', "a circle of includes: client/lib/"),
    ("daemon/store/log/10.c", "", "daemon/store/log has 11 C files"),
    ("daemon/new/c.c", "", "daemon/new has no place"),
    ("client/lib/inner/c.c", "", "client/lib has folders inside"),
    ("scripts/layers", SOUND["scripts/layers"].replace("lib", "lib > gone"), "client/gone is in"),
])
def test_each_kind_of_fault_is_found(folder, file, text, fault):
    for name, content in {**SOUND, file: text}.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(content)
    result = subprocess.run([sys.executable, SOURCE / "scripts/check_layers.py", folder], capture_output=True,
                            text=True)
    assert result.returncode == len(result.stdout.splitlines()) == bool(fault)
    assert fault in result.stdout and not result.stderr
