PYTHON ?= python3
# kilted has the newest libraries, and jazzy those of Ubuntu 24.04.
ROS ?= kilted
VENV ?= .venv$(if $(filter kilted,$(ROS)),,-$(ROS))
BIN := $(VENV)/bin
CONSTRAINTS := $(if $(filter jazzy,$(ROS)),test/ubuntu-24.04.txt)
PYTEST := $(BIN)/python -m pytest -n 3 --dist loadgroup --no-loadscope-reorder

ifeq ($(filter kilted jazzy,$(ROS)),)
$(error ROS=$(ROS) is not supported. Choose kilted or jazzy)
endif

.PHONY: demo test pytest test-stack quick lint install gazebo

demo: install
	$(BIN)/carleman-rl formation

test: lint pytest

pytest: install
	$(PYTEST)

test-stack: install
	$(PYTEST) -m stack

quick: lint
	$(BIN)/python -m pytest -n 2 -m "not slow"

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	nice -n 19 $(BIN)/mypy
	$(BIN)/lint-imports

install: $(VENV)/installed

$(VENV)/installed: setup.py package.xml CMakeLists.txt carleman_rl_ros/requirements.py \
		$(CONSTRAINTS) $(wildcard msg/*.msg srv/*.srv action/*.action)
	$(PYTHON) -m venv $(VENV)
	CARLEMAN_RL_ROS=$(ROS) $(BIN)/python -m pip install --quiet --editable ".[all,test]" \
		$(addprefix --constraint ,$(CONSTRAINTS))
	touch $@

gazebo: install .gazebo/installed
	$(BIN)/carleman-rl gazebo

.gazebo/installed:
	@command -v micromamba >/dev/null || { echo "Install micromamba first: see docs/gazebo.md."; exit 2; }
	micromamba create --yes --quiet --prefix $(CURDIR)/.gazebo --override-channels --channel conda-forge \
		python=3.11 gz-sim=10.1 gz-transport-python gz-msgs-python
	touch $@
