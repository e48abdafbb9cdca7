<library path=".">
  <class name="FleetMonitorPlugin"
         type="carleman_rl_ros.monitor.plugin.FleetMonitorPlugin"
         base_class_type="rqt_gui_py::Plugin">
    <description>Watch a fleet of boats learn its controller, and steer it.</description>
    <qtgui>
      <group>
        <label>Robot Tools</label>
        <icon type="theme">folder</icon>
      </group>
      <label>Fleet monitor</label>
      <icon type="theme">utilities-system-monitor</icon>
      <statustip>The map, the learning, the gain and each boat's health.</statustip>
    </qtgui>
  </class>
</library>
