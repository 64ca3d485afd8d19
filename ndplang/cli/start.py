"""Load the numerical libraries quickly. On most models that takes longer than the solve."""

import atexit
import gc
import sys
from importlib import import_module, util

# scipy touches every name in numpy, which loads all of these. No command uses them.
_SELDOM_USED = ("f2py", "testing", "polynomial")


def load_libraries() -> None:
    """It does nothing in a process that has numpy already, since that is somebody else's program."""
    if "numpy" in sys.modules:
        return
    gc.disable()  # modules hold no garbage, so looking for it in them is wasted
    try:
        numpy = import_module("numpy")
        for name in _SELDOM_USED:
            spec = None if name in vars(numpy) else util.find_spec(f"numpy.{name}")
            if spec and spec.loader:
                spec.loader = util.LazyLoader(spec.loader)
                module = sys.modules[spec.name] = util.module_from_spec(spec)
                spec.loader.exec_module(module)
                setattr(numpy, name, module)
        import_module("ndplang.answers.compiled")
    finally:
        gc.freeze()
        gc.enable()
    atexit.register(gc.freeze)  # nor need the interpreter look for any as it ends
