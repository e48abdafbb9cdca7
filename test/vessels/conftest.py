"""Every node of these tests stays on loopback, in a ROS domain of its own."""

import pytest
from vessels.benches import RoverBench

from carleman_rl_ros.nodes.startup import dds_settings


@pytest.fixture(scope="session")
def free_domain():
    return dds_settings.free_domain()


@pytest.fixture(autouse=True)
def _loopback(monkeypatch, free_domain):
    for name, value in dds_settings.loopback_environment().items():
        monkeypatch.setenv(name, value)
    monkeypatch.setenv("ROS_DOMAIN_ID", str(free_domain))


@pytest.fixture
def graph(_loopback):
    from carleman_rl_ros.nodes.emulation.graph import Graph

    opened = Graph()
    yield opened
    opened.close()


@pytest.fixture
def bench():
    """Makes RoverBenches whose driver has found the vessel, and has sent it no command."""
    pytest.importorskip("pymavlink")
    made = []

    def make(*arguments, **keys):
        made.append(RoverBench(*arguments, **keys))
        made[-1].run(2.5, None)
        return made[-1]

    yield make
    for each in made:
        each.close()
