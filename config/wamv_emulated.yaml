# Four WAM-Vs with four fixed engines each, GNSS and an IMU, in a current of 0.3 m/s.
# Each is an emulator that speaks the topics of the VRX simulator, under /<boat>/emulated.
datum: [-33.724223, 150.679736]
boats:
  - name: wamv1
    start: [11, 9, 2.4]
    target: [18, 18, 0]
    <<: &wamv
      driver: ros
      emulated: true
      thrust_limit: [400, 400, 800]
      options:
        namespace: wamv
        state: gnss
        fix_topic: sensors/gps/gps/fix
        imu_topic: sensors/imu/imu/data
        antenna: [-0.85, 0, 1.3]
        thrusters:                  # the X layout of VRX
          - {name: left_rear, position: [-2.374, 1.027], angle: 0.785, max_thrust: 2350}
          - {name: right_rear, position: [-2.374, -1.027], angle: -0.785, max_thrust: 2350}
          - {name: left_front, position: [1.6, 0.7], angle: -0.785, max_thrust: 2350}
          - {name: right_front, position: [1.6, -0.7], angle: 0.785, max_thrust: 2350}
  - {name: wamv2, start: [10, -12, -2.2], target: [18, -18, 0], <<: *wamv}
  - {name: wamv3, start: [-12, -10, 1.4], target: [-18, -18, 0], <<: *wamv}
  - {name: wamv4, start: [-9, 11, -2.8], target: [-18, 18, 0], <<: *wamv}
cost: {position: 5, heading: 20, velocity: 1, formation: 1, thrust: 0.001}
learner:
  exploration_time: 55
  exploration_radius: 6
  excitation: 2.5                   # enough to stand out from the noise of a GNSS velocity
  refine_time: 60
simulation:
  hull: {like: wamv, thruster_lag: 0.1}
  noise: {position: 0.02, heading: 0.005, yaw_rate: 0.009}
  sensor_rate: 20
  sensor_jitter: 0.1
  current: [0.24, -0.18]
mission: {position_tolerance: 0.3, heading_tolerance: 0.1, dwell: 10}
safety: {min_distance: 6, speed_limit: 3}
seed: 1
