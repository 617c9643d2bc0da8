# Add this to .gitlab-ci.yml, and set the project's variable VHOST_KMS_IMAGE to the image that you
# built from the Containerfile.
hotplug:
  image: $VHOST_KMS_IMAGE
  timeout: 15 minutes
  parallel:
    matrix:
      - DRIVER: [stock, kms]
  variables:
    RESULTS: results
  script:
    - mkdir "$RESULTS"
    - '"$EXAMPLES/hotplug.sh"'
  artifacts:
    when: always
    paths: [results/]
