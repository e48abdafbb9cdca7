# Under colcon, rosidl replaces this file with an empty one: put no API here.
from pkgutil import extend_path

__path__ = extend_path(__path__, __name__)  # a checkout must not hide the installed messages
