import subprocess
import sys

# In a process of its own, since other tests have already run every kernel in this one.
SCRIPT = """
import gc, pathlib, sys
from numba.core.dispatcher import Dispatcher
from assort_stream.serving.warm import warm_kernels
from tests.catalog import test_fold
from tests.serving import test_page

def compiled():
    kernels = [k for k in gc.get_objects() if isinstance(k, Dispatcher)]
    return {(k.__name__, s) for k in kernels for s in k.signatures}

warm_kernels()
before = compiled()
for seed in range(4):
    test_fold.test_any_updates_give_the_state_that_a_replay_of_the_compacted_log_gives(
        seed, pathlib.Path(sys.argv[1])
    )
test_page.test_every_mix_of_page_fields_matches_brute_force(0, pathlib.Path(sys.argv[1]))
print(len(before), sorted(name for name, _ in compiled() - before))
"""


def test_serving_needs_no_kernel_that_warming_left_out(tmp_path):
    done = subprocess.run([sys.executable, "-c", SCRIPT, tmp_path], capture_output=True, text=True)
    count, _, late = done.stdout.strip().partition(" ")
    assert late == "[]", done.stderr
    assert int(count) > 5
    assert list(tmp_path.rglob("*.ann")), "the scenario never reached Annoy"
