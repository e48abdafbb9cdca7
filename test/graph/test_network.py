"""Four boats on four hosts: network namespaces on a bridge of their own, which loses packets."""

import os
import re
import shutil
import subprocess
import time
from contextlib import ExitStack, contextmanager

import pytest
from graph.fleet_harness import QUICK, read_summary, write_scenario

from carleman_rl_ros.nodes.run_options import RunOptions
from carleman_rl_ros.nodes.startup.dds_settings import profile_environment
from carleman_rl_ros.nodes.startup.processes import fleet_processes
from carleman_rl_ros.nodes.startup.starter import Starter

SWITCH = f"carleman{os.getpid()}"
HOSTS = {f"boat{at}": f"{SWITCH}-{at}" for at in (1, 2, 3, 4)}
LOSS = """table netdev radio {
  chain lose { type filter hook ingress device eth0 priority 0; numgen random mod 100 < 20 drop; }
}"""


def ip(words, text=None):
    subprocess.run(["ip", *words.split()], input=text, text=True, check=True)


@contextmanager
def lossy_hosts():
    if os.geteuid() or not (shutil.which("ip") and shutil.which("nft")):
        pytest.skip("Network namespaces with packet loss need root, iproute2 and nftables.")
    if subprocess.run(["ip", "netns", "add", SWITCH]).returncode:
        pytest.skip("This machine allows no network namespaces.")
    with ExitStack() as cleanup:
        cleanup.callback(ip, f"netns delete {SWITCH}")
        ip(f"-n {SWITCH} link add bridge0 up type bridge mcast_snooping 0")
        for at, host in enumerate(HOSTS.values(), 1):
            ip(f"netns add {host}")
            cleanup.callback(ip, f"netns delete {host}")
            ip(f"-n {SWITCH} link add port{at} type veth peer name eth0 netns {host}")
            ip(f"-n {SWITCH} link set port{at} master bridge0 up")
            ip(f"-n {host} address add 10.77.0.{at}/24 dev eth0")
            for device in ("lo", "eth0"):
                ip(f"-n {host} link set {device} up")
            ip(f"-n {host} route add 224.0.0.0/4 dev eth0")
            ip(f"netns exec {host} nft -f -", LOSS)
        yield


def wait_for(folder, condition, timeout=150):
    deadline = time.monotonic() + timeout
    while not ((folder / "summary.json").exists() and condition(read_summary(folder))):
        assert time.monotonic() < deadline, read_summary(folder)["events"]
        time.sleep(0.3)


def test_four_hosts_reach_formation_with_a_fifth_of_packets_lost_and_after_a_partition(tmp_path):
    path = write_scenario(tmp_path, "tight.yaml", learner=QUICK | {"max_iterations": 4})
    network = profile_environment("lossy_network.xml") | {"ROS_DOMAIN_ID": "1"}
    starter = Starter(tmp_path / "logs", network | {"ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET"})
    with lossy_hosts(), ExitStack() as cleanup:
        cleanup.callback(starter.stop)
        for boat, host in reversed(HOSTS.items()):
            options = RunOptions(scenario=str(path), out=str(tmp_path), only=boat)
            for process in fleet_processes(options.checked(), options):
                starter.start(process, under=["ip", "netns", "exec", host])
        wait_for(tmp_path, lambda run: all(own["phase"] == "sail" for own in run["boats"].values()))
        for port in ("port3", "port4"):
            ip(f"-n {SWITCH} link set {port} nomaster")
        time.sleep(10)
        cut_off = "\n".join(event["text"] for event in read_summary(tmp_path)["events"])
        for port in ("port3", "port4"):
            ip(f"-n {SWITCH} link set {port} master bridge0")
        wait_for(
            tmp_path,
            lambda run: (
                run["status"] == "done" and not any(own["health"] for own in run["boats"].values())
            ),
        )
        summary = read_summary(tmp_path)
    for boat, lost in (("boat1", "boat4"), ("boat2", "boat3")):
        assert re.search(f"{boat}: .*the link from .*{lost}.* is silent", cut_off)
        assert f"the formation goes on without {lost}" in cut_off
    assert max(boat["final_error_m"] for boat in summary["boats"].values()) < 0.15  # as measured
    assert max(link["bytes_per_second"] for link in summary["links"]) > 0
