# One emulated WAM-V in the hardest wind of VRX's practice worlds, and waves of 0.5 m and 6 s.
# It is given a target, a thrust limit and topics; its weights and exploration follow from those.
datum: [-33.724223, 150.679736]
boats:
  - name: wamv
    driver: ros
    emulated: true
    start: [0, 0, 1.0]
    target: [8, 6, 0]
    thrust_limit: [400, 400, 800]
    options:
      state: gnss
      velocity_topic: fix_velocity
      antenna: [-0.85, 0, 1.3]
      thrusters:                    # the X layout of VRX
        - {name: left_rear, position: [-2.374, 1.027], angle: 0.785, max_thrust: 2350, max_reverse: 1000}
        - {name: right_rear, position: [-2.374, -1.027], angle: -0.785, max_thrust: 2350, max_reverse: 1000}
        - {name: left_front, position: [1.6, 0.7], angle: -0.785, max_thrust: 2350, max_reverse: 1000}
        - {name: right_front, position: [1.6, -0.7], angle: 0.785, max_thrust: 2350, max_reverse: 1000}
simulation:
  hull: {like: wamv, thruster_lag: 0.1}
  noise: {position: 0.02, heading: 0.005, velocity: 0.02, yaw_rate: 0.009, gyro_bias: 0.002}
  sensor_rate: 20
  waves: {height: 0.5, period: 6, direction: 0.8}
  wind: [18, 18]                    # 7 m/s, as VRX turns it into a force
  gusts: {force: 10.6, time: 2}     # 1.5 m/s
mission: {position_tolerance: 0.5, heading_tolerance: 0.1}
