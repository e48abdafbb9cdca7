# Two catamarans in Gazebo learn, and sail a route with a corner across a current. See docs/gazebo.md.
boats:
  - name: port
    start: [-4, 8, 2.0]             # where Gazebo puts it
    target: [0, 3]
    <<: &catamaran
      driver: ros
      thrust_limit: [100, 0, 40]
      options:
        thrusters:                  # all that the fleet is told of the model
          - {name: left, position: [-0.9, 0.45], max_thrust: 80, max_reverse: 50}
          - {name: right, position: [-0.9, -0.45], max_thrust: 80, max_reverse: 50}
  - {name: starboard, start: [-4, -8, -1.0], target: [0, -3], <<: *catamaran}
route:
  waypoints: [[25, 0], [25, -20]]
  speed: 0.6
  turn_radius: 10
simulation:
  current: [0, 0.25]                # goes into Gazebo's model, and to no boat or learner
mission: {clock: external, position_tolerance: 0.25}
safety: {min_distance: 2.5}
seed: 1
