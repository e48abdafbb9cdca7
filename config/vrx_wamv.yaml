# The WAM-V of the VRX simulator as `ros2 launch vrx_gz competition.launch.py world:=sydney_regatta`
# starts it: two stern engines that turn. Thrust begins at `carleman-rl start`.
datum: [-33.724223, 150.679736]     # the origin of the sydney_regatta world
boats:
  - name: boat1
    driver: ros
    start: [-532, 162, 1.0]         # where VRX puts it; read only by the emulator
    target: [-524, 176, 0]
    thrust_limit: [400, 200, 500]
    options:
      namespace: /wamv
      state: gnss
      fix_topic: sensors/gps/gps/fix
      imu_topic: sensors/imu/imu/data
      antenna: [-0.85, 0, 1.3]
      thrust_topic: "thrusters/{name}/thrust"
      azimuth_topic: "thrusters/{name}/pos"
      thrusters:
        - {name: left, position: [-2.374, 1.027], max_thrust: 2350, max_reverse: 1000, azimuth_range: 3.14, azimuth_rate: 5}
        - {name: right, position: [-2.374, -1.027], max_thrust: 2350, max_reverse: 1000, azimuth_range: 3.14, azimuth_rate: 5}
cost: {position: 5, heading: 20, velocity: 1, formation: 1, thrust: 0.001}
learner: {exploration_time: 90, exploration_radius: 6, excitation: 2.5}
simulation:                         # read only by the emulator, and with `driver: sim`
  hull: wamv
  noise: {yaw_rate: 0.009}
mission: {clock: external, position_tolerance: 0.3, heading_tolerance: 0.1}
