"""Each expected value is from a table or worked out by hand, never from the code under test."""

import math

import numpy as np
import pytest
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Imu, NavSatFix

from carleman_rl_ros.drivers.frames import MapFrame
from carleman_rl_ros.drivers.ros.options import RosOptions
from carleman_rl_ros.drivers.ros.sensors import GnssSensor, OdometrySensor
from carleman_rl_ros.drivers.streams import ALWAYS_SHARED, BadSample, Stream

ROOT_HALF = math.sqrt(0.5)
COS15, SIN15 = 0.9659258, 0.2588190


def stream():
    return Stream("topic", ALWAYS_SHARED, 0.4)


def assign(target, values, names="xyz"):
    for name, value in zip(names, values, strict=True):
        setattr(target, name, float(value))


def state_from(position, quaternion, linear, angular, **options):
    message, sensor = Odometry(), OdometrySensor(RosOptions(**options), stream())
    assign(message.pose.pose.position, position)
    assign(message.pose.pose.orientation, quaternion, "wxyz")
    assign(message.twist.twist.linear, linear)
    assign(message.twist.twist.angular, angular)
    sensor.on_odometry(message, 5.0)
    return sensor.fusion.take().state


def gnss_state(quaternion, **options):
    """Of a vessel whose antenna stands still at the datum."""
    sensor = GnssSensor(RosOptions(**options), stream(), stream(), MapFrame((60, 10)))
    imu, fix = Imu(), NavSatFix(latitude=60.0, longitude=10.0)
    fix.status.status = 0
    assign(imu.orientation, quaternion, "wxyz")
    imu.angular_velocity.z = 0.1
    for time in np.arange(5, 6.5, 0.05):
        sensor.on_imu(imu, time)
        sensor.on_fix(fix, time)
    return sensor.fusion.take().state


# The lengths of a degree on the WGS 84 ellipsoid, in m, as tabulated.
@pytest.mark.parametrize(
    ("latitude", "of_longitude", "of_latitude"),
    [(0, 111_320, 110_574), (-30, 96_486, 110_852), (45, 78_847, 111_132), (60, 55_800, 111_412)],
)
def test_a_thousandth_of_a_degree_is_as_long_as_the_tables_say(latitude, of_longitude, of_latitude):
    place = MapFrame((latitude, 150)).place(latitude + 0.001, 149.999)
    assert place == pytest.approx([-of_longitude / 1000, of_latitude / 1000], abs=0.003)


def test_the_map_has_no_seam_at_the_date_line():
    assert MapFrame((45, 179.9995)).place(45, -179.9995) == pytest.approx([78.847, 0], abs=0.003)


def test_a_datum_with_longitude_first_is_reported_and_not_sailed_to():
    with pytest.raises(BadSample, match="latitude first"):
        MapFrame((10, 60)).place(60, 10)


def test_with_no_datum_the_first_fix_is_at_the_start_and_the_user_is_told():
    frame = MapFrame(None, (30, -40, 1))
    assert frame.place(60, 10) == pytest.approx([30, -40], abs=0.002)
    assert frame.place(60.001, 10) == pytest.approx([30, 71.412], abs=0.003)
    assert "datum: [60.000359" in frame.warning()


def test_odometry_in_the_frames_of_ros_is_taken_as_it_is():
    state = state_from((1, 2, 9), (COS15, 0, 0, SIN15), (0.5, -0.2, 0), (0, 0, 0.1))
    assert state == pytest.approx([1, 2, math.pi / 6, 0.5, -0.2, 0.1], abs=1e-6)


def test_north_east_down_swaps_the_position_and_flips_sway_and_yaw():
    # 10 m north and 3 m east, compass 030, sliding and turning to starboard.
    state = state_from((10, 3, 0), (COS15, 0, 0, SIN15), (0.5, 0.2, 0), (0, 0, 0.1), axes="ned")
    assert state == pytest.approx([3, 10, math.pi / 3, 0.5, -0.2, -0.1], abs=1e-6)


def test_a_north_east_down_twist_in_the_world_frame_is_turned_into_the_body():
    # The bow points east, so 1 m/s to the north is to port.
    east = (ROOT_HALF, 0, 0, ROOT_HALF)
    state = state_from((0, 0, 0), east, (1, 2, 0), (0, 0, 0.1), axes="ned", twist="world")
    assert state[2:] == pytest.approx([0, 2, 1, -0.1], abs=1e-6)


def test_an_odometry_frame_of_its_own_is_moved_into_the_map():
    origin = (100, 200, math.pi / 2)
    state = state_from((1, 2, 0), (1, 0, 0, 0), (0.5, 0, 0), (0, 0, 0), origin=origin)
    assert state == pytest.approx([98, 201, math.pi / 2, 0.5, 0, 0], abs=1e-9)


def test_a_heeled_boat_turns_at_the_rate_that_both_gyros_show():
    # Heeled 30° and turning at 0.2 rad/s about the vertical: 0.2 sin 30° and 0.2 cos 30°.
    state = state_from((0, 0, 0), (COS15, SIN15, 0, 0), (1, 0, 0), (0, 0.1, 0.173205))
    assert state[2:] == pytest.approx([0, 1, 0, 0.2], abs=1e-6)


def test_the_boat_is_ahead_of_an_antenna_at_its_stern():
    north = (ROOT_HALF, 0, 0, ROOT_HALF)
    state = gnss_state(north, antenna=(-0.85, 0.2, 0))
    assert state[:3] == pytest.approx([0.2, 0.85, math.pi / 2], abs=1e-6)


def test_heel_swings_a_high_antenna_to_starboard():
    state = gnss_state((COS15, SIN15, 0, 0), antenna=(0, 0, 2))
    assert state[:2] == pytest.approx([0, 1], abs=1e-6)


def test_an_imu_whose_yaw_is_zero_at_north_takes_an_offset():
    state = gnss_state((1, 0, 0, 0), antenna=(-1, 0, 0), heading_offset=math.pi / 2)
    assert state[:3] == pytest.approx([0, 1, math.pi / 2], abs=1e-6)


def test_an_imu_mounted_upside_down_gives_the_same_place_and_the_right_turn():
    state = gnss_state((0, 1, 0, 0), antenna=(-1, 0.5, 2))
    assert state == pytest.approx([1, -0.5, 0, 0, 0, -0.1], abs=1e-6)
