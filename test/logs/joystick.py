"""Drives by hand of emulated vessels, with the logs that they leave."""

import math
from contextlib import closing

import numpy as np
from logs.writers import BagWriter, DataFlashWriter, tlog_entry

from carleman_rl_ros.drivers.mavlink.link import Link
from carleman_rl_ros.drivers.mavlink.options import endpoint_of
from carleman_rl_ros.drivers.registry import driver_and_options
from carleman_rl_ros.nodes.emulation.rover import EmulatedRover
from carleman_rl_ros.nodes.emulation.vessel import STEP, EmulatedVessel
from carleman_rl_ros.vessel.allocation import Allocator
from carleman_rl_ros.vessel.states import turned


def sticks(seed, seconds=120, reach=(0.6, 0.5, 0.5), astern=0.5):
    """Each step's time, and throttle, steering and lateral. A thumb holds each for 2 to 8 s."""
    rng, times = np.random.default_rng(seed), np.arange(0, seconds, STEP)
    moves = []
    for stick, most in enumerate(reach):
        changes = 3 + np.cumsum(rng.uniform(2, 8, int(seconds)))
        held = rng.uniform(-1 if stick else -astern, 1, len(changes)) * most
        held *= rng.random(len(changes)) > (0.35 if stick else 0.15)
        wanted = np.append(0, held)[np.searchsorted(changes, times)]
        moves.append(np.convolve(wanted, np.full(15, 1 / 15))[: len(times)])
    return list(zip(times, np.transpose(moves), strict=True))


def drive_rover(scenario, moves, rate=10):
    """The messages that a ground station hears, each with its time."""
    options, heard = driver_and_options(scenario, 0)[1], []
    station = Link(endpoint_of(scenario, 0, options), 255, 190, None)
    with closing(station), closing(EmulatedRover(scenario, 0, options)) as rover:
        for time, (throttle, steering, lateral) in moves:
            pulses = (round(1500 + 400 * stick) for stick in (steering, 0, throttle, lateral))
            rover.transmitter[:4] = pulses
            rover.step(time)
            for message, sender in station.receive(time):
                station.peer = sender
                if not heard:
                    station.mav.request_data_stream_send(options.system_id, 1, 0, rate, 1)
                    station.mav.param_request_list_send(options.system_id, 1)
                heard.append((time, message))
    return heard


def write_tlog(path, heard):
    path.write_bytes(b"".join(tlog_entry(time, message.get_msgbuf()) for time, message in heard))
    return path


def write_bin(path, heard, without=()):
    """The same drive as the autopilot logs it."""
    log = DataFlashWriter()
    log.declare("ATT", "Qf", "TimeUS,Yaw", "-h")
    log.declare("POS", "QLL", "TimeUS,Lat,Lng")
    log.declare("XKF1", "QBff", "TimeUS,C,VN,VE", "-#--")
    log.declare("GPS", "QBBLLff", "TimeUS,I,Status,Lat,Lng,Spd,GCrs", "-#----h")
    log.declare("RCOU", "QHHHH", "TimeUS,C1,C2,C3,C4")
    time = 0
    for _, of in heard:
        kind, rows = of.get_type(), []
        time = getattr(of, "time_usec", 1000 * getattr(of, "time_boot_ms", time / 1000))
        if kind == "PARAM_VALUE":
            rows = [("PARM", of.param_id, of.param_value)]
        elif kind == "ATTITUDE":
            rows = [("ATT", math.degrees(of.yaw) % 360)]
        elif kind == "SERVO_OUTPUT_RAW":
            rows = [("RCOU", of.servo1_raw, of.servo2_raw, of.servo3_raw, of.servo4_raw)]
        elif kind == "GLOBAL_POSITION_INT":
            place, north, east = (of.lat / 1e7, of.lon / 1e7), of.vx / 100, of.vy / 100
            motion = math.hypot(north, east), math.degrees(math.atan2(east, north)) % 360
            rows = [("POS", *place), ("XKF1", 0, north, east), ("XKF1", 1, 9, 9)]
            rows.append(("GPS", 0, 3, *place, *motion))
        for name, *values in rows:
            if name not in without:
                log.add(name, time, *values)
    path.write_bytes(log.data)
    return path


def drive_into_bag(path, scenario, moves, full, pace=1.0):
    """A `ros` vessel, with a wrench of `full` at full stick. Its topics are under /boat."""
    options, vessel = driver_and_options(scenario, 0)[1], EmulatedVessel(scenario, 0)
    layout, thrust = Allocator(options.thrusters) if options.thrusters else None, np.zeros(3)
    with closing(BagWriter(path)) as bag:
        for step, (time, (throttle, steering, lateral)) in enumerate(moves):
            if step % 5 == 0:
                wanted = np.multiply(full, (throttle, -lateral, -steering))
                thrust = _command(bag, time / pace, wanted, layout, options)
            if sample := vessel.step(time, thrust):
                _report(bag, time / pace + 0.004, sample, vessel, options)
    return path


def _command(bag, time, wrench, layout, options):
    if layout is None:
        x, y, z = wrench * options.wrench_signs()
        fields = {"force__x": x, "force__y": y, "torque__z": z}
        bag.add("/boat/wrench", "geometry_msgs/Wrench", time, **fields)
        return wrench
    allocation = layout.allocate(wrench, 5 * STEP)
    for thruster, force, azimuth in zip(
        options.thrusters, allocation.forces, allocation.azimuths, strict=True
    ):
        if options.thrust_unit == "share":
            force /= thruster.max_thrust if force > 0 else thruster.reverse
        bag.add(f"/boat/thrusters/{thruster.name}/thrust", "std_msgs/Float64", time, data=force)
        if thruster.azimuth_range:
            bag.add(f"/boat/thrusters/{thruster.name}/pos", "std_msgs/Float64", time, data=azimuth)
    return allocation.wrench


def _report(bag, received, sample, vessel, options):
    (x, y, heading, surge, sway, rate), times = sample.state, (received, sample.time)
    if options.state == "gnss":
        latitude, longitude = vessel.map_frame().geodetic(sample.state[:2])
        east, north = turned(sample.state[3:5], heading)
        turn = {"orientation__w": np.cos(heading / 2), "orientation__z": np.sin(heading / 2)}
        bag.add("/boat/imu/data", "sensor_msgs/Imu", *times, angular_velocity__z=rate, **turn)
        bag.add(
            "/boat/fix", "sensor_msgs/NavSatFix", *times, latitude=latitude, longitude=longitude
        )
        velocity = {"twist__linear__x": east, "twist__linear__y": north}
        bag.add("/boat/velocity", "geometry_msgs/TwistStamped", *times, **velocity)
        return
    if options.axes == "ned":
        x, y, heading, sway, rate = y, x, np.pi / 2 - heading, -sway, -rate
    pose = {"position__x": x, "position__y": y}
    pose |= {"orientation__w": np.cos(heading / 2), "orientation__z": np.sin(heading / 2)}
    twist = {"linear__x": surge, "linear__y": sway, "angular__z": rate}
    fields = {f"pose__pose__{name}": value for name, value in pose.items()}
    fields |= {f"twist__twist__{name}": value for name, value in twist.items()}
    bag.add("/boat/odom", "nav_msgs/Odometry", *times, **fields)
