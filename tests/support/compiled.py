"""An exported C header, compiled by gcc with every warning on, and called from Python."""

import ctypes
import subprocess

import numpy as np

FLAGS = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Wconversion", "-Wdouble-promotion", "-Werror"]
WRAPPER = """
#include "loop.h"
#include "loop.h"
static controller_state state;
#ifdef CONTROLLER_OUTPUTS
#define ARG(name) name
#else
#define ARG(name) *name
REAL step(REAL error) { return controller_step(&state, error); }
void start(REAL error, REAL output) { controller_start(&state, error, output); }
#endif
void init(REAL *low, REAL *high) { controller_init(&state, ARG(low), ARG(high)); }
void track(REAL *r, REAL *y, REAL *u) { controller_track(&state, ARG(r), ARG(y), ARG(u)); }
void update(REAL *r, REAL *y) { controller_update(&state, ARG(r), ARG(y)); }
void *output(void) { return &state.output; }
"""


class Compiled:
    def __init__(self, header, folder, outputs=1, more=""):
        real = ctypes.c_float if "float low" in header else ctypes.c_double
        (folder / "loop.h").write_text(header, "utf-8")
        (folder / "loop.c").write_text(WRAPPER + more, "utf-8")
        command = [
            "gcc",
            *FLAGS,
            f"-DREAL={real.__name__[2:]}",
            "-shared",
            "-fPIC",
            "loop.c",
            "-o",
            "loop.so",
        ]
        subprocess.run(command, cwd=folder, check=True, timeout=120)
        self.library, self.real, self.outputs = ctypes.CDLL(str(folder / "loop.so")), real, outputs
        self.library.output.restype = ctypes.POINTER(real)
        self.output = np.ctypeslib.as_array(self.library.output(), (outputs,))
        if hasattr(self.library, "step"):
            self.step, self.start = self.library.step, self.library.start
            self.step.argtypes, self.step.restype, self.start.argtypes = [real], real, [real, real]
        self.init(-np.inf, np.inf)

    def _call(self, name, *signals):
        getattr(self.library, name)(*((self.real * np.size(each))(*np.ravel(each)) for each in signals))
        return self.output.copy()

    def init(self, low, high):
        return self._call("init", *(np.broadcast_to(limit, self.outputs) for limit in (low, high)))

    def track(self, setpoint, measurement, output):
        return self._call("track", setpoint, measurement, output)

    def update(self, setpoint, measurement):
        return self._call("update", setpoint, measurement)
