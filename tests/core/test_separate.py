import os
import subprocess
import sys

MODULE = """
from rtfreq._jit.decorators import lean
from rtfreq._jit.decorators import separate

@separate
def leaf(x):
    if x < 0:
        raise ValueError("negative")
    return 2 * x, 1

@separate
def branch(x):
    return leaf(x)[0] + leaf(x)[1]

@lean
def root(x):
    return branch(x)
"""
PROGRAM = """
import tree
print(tree.root(3), len(tree.root.stats.cache_hits), tree.branch(4))
try:
    tree.root(-1)
except ValueError as error:
    print(error)
"""


def test_a_cached_caller_finds_its_separate_callees(tmp_path):
    (tmp_path / "tree.py").write_text(MODULE)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    for hits in (0, 1):
        run = subprocess.run([sys.executable, "-c", PROGRAM], cwd=tmp_path, env=environment, capture_output=True)
        assert run.stdout.decode().split() == ["7", str(hits), "9", "negative"], run.stderr
