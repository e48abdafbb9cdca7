"""Policy iteration, identification and refinement for any input-affine plant."""

from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.carleman.gain_file import load_gain, save_gain

__all__ = ["Gain", "load_gain", "save_gain"]
