"""Whether pyvista can render here. Where it cannot it crashes, so a subprocess finds out."""

import subprocess
import sys
import warnings
from functools import cache

_PROBE = """
import resource
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
from vtkmodules import vtkRenderingOpenGL2
from vtkmodules.vtkRenderingCore import vtkRenderer, vtkRenderWindow
window = vtkRenderWindow()
window.SetOffScreenRendering(True)
window.AddRenderer(vtkRenderer())
window.Render()
raise SystemExit(not window.SupportsOpenGL())
"""


@cache
def can_render() -> bool:
    try:
        subprocess.run([sys.executable, "-c", _PROBE], capture_output=True, timeout=120, check=True)
    except (subprocess.SubprocessError, OSError):
        warnings.warn(
            "pyvista found no OpenGL library, so matplotlib draws the fields. For pyvista, "
            "install one: on Debian or Ubuntu, apt-get install libegl1 libgl1-mesa-dri.",
            stacklevel=2,
        )
        return False
    return True
