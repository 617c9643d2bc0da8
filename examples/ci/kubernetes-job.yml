# Tries a guest with several monitors, each in a pod of its own that has one daemon beside one QEMU.
# Replace `vhost-kms:0.1.0` with the image that you built from the Containerfile.
apiVersion: batch/v1
kind: Job
metadata:
  name: display-tests
spec:
  completionMode: Indexed
  completions: 4 # one for each mode below
  parallelism: 4
  backoffLimitPerIndex: 0
  template:
    metadata:
      labels:
        app: display-tests
    spec:
      restartPolicy: Never
      automountServiceAccountToken: false
      securityContext:
        # Both containers are one user, since the daemon's sockets are for its own user alone.
        runAsUser: 1000
        runAsNonRoot: true
        seccompProfile:
          type: RuntimeDefault
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app: display-tests
      # Guest memory reaches the daemon as a descriptor on a socket, so nothing else is shared.
      volumes:
        - name: sockets
          emptyDir: {}
      initContainers:
        - name: display
          image: vhost-kms:0.1.0
          restartPolicy: Always # a sidecar: it is ready before the test starts, and ends after it
          workingDir: /run/display
          command: [vhost-kms, serve, --socket-path=gpu, --qmp=qmp, --control=control, --monitor=720p]
          startupProbe:
            exec:
              command: [vhost-kms, status, --control=control]
            periodSeconds: 1
            timeoutSeconds: 5
            failureThreshold: 60
          volumeMounts: &sockets
            - name: sockets
              mountPath: /run/display
          resources:
            requests: {cpu: 250m, memory: 256Mi}
          securityContext: &unprivileged
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
      containers:
        - name: test
          image: vhost-kms:0.1.0
          workingDir: /run/display
          command:
            - bash
            - -euc
            - |
              modes=(1366x768 1920x1080 2560x1440 3840x2160)
              mode=${modes[$JOB_COMPLETION_INDEX]}
              export VHOST_KMS_CONTROL=control

              "$EXAMPLES/small-guest" >arguments
              mapfile -t qemu <arguments
              "${qemu[@]}" -vga none \
                -object memory-backend-memfd,id=ram,size=512M,share=on -machine memory-backend=ram \
                -chardev socket,id=gpu,path=gpu -device vhost-user-gpu-pci,chardev=gpu,max_outputs=4 \
                -display dbus,p2p=yes -qmp unix:qmp,server=on,wait=off &
              trap 'vhost-kms events --no-follow; kill $!' EXIT

              vhost-kms wait 1 --active --timeout 180
              vhost-kms plug 2 "$mode" --wait
              vhost-kms wait 2 --mode "$mode" --timeout 120
              echo "Passed: $mode"
          volumeMounts: *sockets
          resources:
            requests: {cpu: "1", memory: 1Gi}
          securityContext: *unprivileged
