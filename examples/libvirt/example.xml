<!-- A domain on the adapter of vhost-kms@example.socket, whose VNC address is in example.toml.
     Its CPU is emulated; for KVM, make the type 'kvm'. -->
<domain type='qemu' xmlns:qemu='http://libvirt.org/schemas/domain/qemu/1.0'>
  <name>example</name>
  <memory unit='MiB'>512</memory>
  <!-- The daemon reads the pictures from the guest's memory. -->
  <memoryBacking>
    <source type='memfd'/>
    <access mode='shared'/>
  </memoryBacking>
  <!-- The project's small guest. For your own, drop the three lines of the kernel and add a disk. -->
  <os>
    <type arch='x86_64' machine='q35'>hvm</type>
    <kernel>/var/lib/libvirt/boot/vmlinuz</kernel>
    <initrd>/var/lib/libvirt/boot/initramfs</initrd>
    <cmdline>quiet no_timer_check cryptomgr.notests display_driver=virtio_gpu start=follow-hotplug</cmdline>
  </os>
  <features>
    <acpi/>
  </features>
  <devices>
    <video>
      <model type='none'/>
    </video>
    <!-- With the QMP socket below, this is how a guest with the stock driver hears of hotplug. -->
    <graphics type='dbus' p2p='yes'/>
    <controller type='usb' model='none'/>
    <memballoon model='none'/>
  </devices>
  <!-- libvirt has no element for a display backend that runs already, and gives out PCI slots from
       the bottom. -->
  <qemu:commandline>
    <qemu:arg value='-chardev'/>
    <qemu:arg value='socket,id=gpu,path=/run/vhost-kms/example/gpu'/>
    <qemu:arg value='-device'/>
    <qemu:arg value='vhost-user-gpu-pci,chardev=gpu,max_outputs=4,addr=0x10'/>
    <qemu:arg value='-chardev'/>
    <qemu:arg value='socket,id=keyboard,path=/run/vhost-kms/example/keyboard'/>
    <qemu:arg value='-device'/>
    <qemu:arg value='vhost-user-input-pci,chardev=keyboard,addr=0x11'/>
    <qemu:arg value='-chardev'/>
    <qemu:arg value='socket,id=tablet,path=/run/vhost-kms/example/tablet'/>
    <qemu:arg value='-device'/>
    <qemu:arg value='vhost-user-input-pci,chardev=tablet,addr=0x12'/>
    <qemu:arg value='-qmp'/>
    <qemu:arg value='unix:/run/vhost-kms/example/qmp,server=on,wait=off'/>
  </qemu:commandline>
</domain>
