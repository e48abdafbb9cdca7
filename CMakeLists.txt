cmake_minimum_required(VERSION 3.21)
project(carleman_rl_ros C CXX)

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(builtin_interfaces REQUIRED)

file(GLOB interfaces RELATIVE "${PROJECT_SOURCE_DIR}" CONFIGURE_DEPENDS
  msg/*.msg srv/*.srv action/*.action)
rosidl_generate_interfaces(${PROJECT_NAME} ${interfaces} DEPENDENCIES builtin_interfaces)
if(CMAKE_UNITY_BUILD)  # as on the pip route; the files of these two clash with each other
  set_target_properties(${PROJECT_NAME}__rosidl_generator_c
    ${PROJECT_NAME}__rosidl_typesupport_introspection_cpp PROPERTIES UNITY_BUILD OFF)
endif()

# The PyPI wheels export include folders of the machine that built them. No-op elsewhere.
get_directory_property(imported IMPORTED_TARGETS)
list(FILTER imported INCLUDE REGEX "__rosidl_generator_py$")
foreach(target IN LISTS imported)
  get_target_property(dirs ${target} INTERFACE_INCLUDE_DIRECTORIES)
  if(dirs)
    list(FILTER dirs EXCLUDE REGEX "^/opt/python/")
    set_target_properties(${target} PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "${dirs}")
  endif()
endforeach()

# rosidl already called ament_python_install_package(${PROJECT_NAME}) and owns the top
# __init__.py, so add our modules and templates beside the generated ones.
ament_get_python_install_dir(python_dir)
file(GLOB_RECURSE modules RELATIVE "${PROJECT_SOURCE_DIR}" CONFIGURE_DEPENDS
  ${PROJECT_NAME}/*.py ${PROJECT_NAME}/*.jinja)
list(FILTER modules EXCLUDE REGEX "^${PROJECT_NAME}/(__init__\\.py$|msg/|srv/|action/)")
foreach(module IN LISTS modules)
  get_filename_component(folder ${module} DIRECTORY)
  install(FILES ${module} DESTINATION "${python_dir}/${folder}")
endforeach()

# The wheels' Python can only be named at run time; under colcon it is the one that built us.
option(PYTHON_FROM_PATH "Start scripts with the python3 on PATH" OFF)
if(PYTHON_FROM_PATH)
  set(interpreter "/usr/bin/env python3")
else()
  set(interpreter "${Python3_EXECUTABLE}")
endif()

function(install_script name module argument)
  set(script "${PROJECT_BINARY_DIR}/scripts/${name}")
  file(WRITE "${script}"
    "#!${interpreter}\nfrom ${PROJECT_NAME}.${module} import main\n"
    "raise SystemExit(main(${argument}))\n")
  file(CHMOD "${script}" PERMISSIONS OWNER_READ OWNER_WRITE OWNER_EXECUTE GROUP_READ
    GROUP_EXECUTE WORLD_READ WORLD_EXECUTE)
  foreach(destination IN ITEMS lib/${PROJECT_NAME} ${ARGN})
    install(PROGRAMS "${script}" DESTINATION ${destination})
  endforeach()
endfunction()

foreach(node boat coordinator emulator gazebo gz_bridge learner neutral)
  install_script(${node} nodes.__main__ "'${node}'")
endforeach()
install_script(carleman-rl cli.main None bin)

install(DIRECTORY launch config gazebo DESTINATION share/${PROJECT_NAME} PATTERN __pycache__ EXCLUDE)
ament_export_dependencies(rosidl_default_runtime)
ament_package()
