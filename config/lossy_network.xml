<?xml version="1.0" encoding="UTF-8"?>
<!-- Fast DDS for a fleet on several machines. A message that spans many packets is lost with any
     one of them, so none is larger than a packet, and lost ones are asked for again quickly. -->
<profiles xmlns="http://www.eprosima.com">
  <transport_descriptors>
    <transport_descriptor>
      <transport_id>small_packets</transport_id>
      <type>UDPv4</type>
      <maxMessageSize>1400</maxMessageSize>
      <maxInitialPeersRange>32</maxInitialPeersRange>
    </transport_descriptor>
  </transport_descriptors>
  <participant profile_name="fleet" is_default_profile="true">
    <rtps>
      <userTransports><transport_id>small_packets</transport_id></userTransports>
      <useBuiltinTransports>false</useBuiltinTransports>
      <builtin>
        <discovery_config>
          <leaseAnnouncement><sec>1</sec></leaseAnnouncement>
        </discovery_config>
      </builtin>
    </rtps>
  </participant>
</profiles>
