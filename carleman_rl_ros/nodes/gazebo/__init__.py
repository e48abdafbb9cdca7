"""A scenario's boats as catamarans in Gazebo: the world, the server and a bridge."""
