# Reads the sixteen public runs in github.com/jankristia/BlueBoatSystemIdentification:
#   carleman-rl learn config/blueboat_logs.yaml --log sorted_data --out runs/blueboat
boats:
  - name: blueboat
    start: [0, 0, 0]
    target: [0, 0]
    thrust_limit: [70, 0, 19]
    hull:
      like: blueboat
      thrusters:                    # with the forces that these logs take them to give
        - {name: left, position: [0, 0.285], max_thrust: 55.2, max_reverse: 27.6}
        - {name: right, position: [0, -0.285], max_thrust: 55.2, max_reverse: 27.6}
    log:
      time: original_timestamp
      time_unit: ms
      axes: ned
      degrees: [heading]
      columns:
        x: x_ned
        y: y_ned
        heading: yaw
        left: right_force           # the files have their sides swapped: more left_force
        right: left_force           # turns the boat to port
# Stiff and well damped, as the gain is to serve hulls whose drag is far from these logs.
cost: {thrust: 0.005, moment: 0.1, velocity: 20}
learner: {refine: false}            # refinement would suit the gain to this one hull
route: {waypoints: [[20, 0], [20, 20]], speed: 0.6, turn_radius: 8}
simulation:
  noise: {position: 0.02, heading: 0.005, velocity: 0.02, yaw_rate: 0.003}
mission: {position_tolerance: 0.4}
