name: Device report
description: Tell us how `pivotless check` ended on your GPU. A pass is as useful as a failure.
title: "Device report: "
body:
  - type: textarea
    id: result
    attributes:
      label: Result
      description: >-
        Run `pivotless check`, and paste the table that it prints at the end, with the list of failures if there is
        one. If it crashed or hung, paste the last lines that it printed.
    validations:
      required: true
  - type: textarea
    id: devices
    attributes:
      label: Devices
      description: Paste the output of `pivotless devices`. It may hold the paths of CUDA's libraries, which you can remove.
      render: text
  - type: input
    id: system
    attributes:
      label: System
      description: Name the operating system with its version, and say whether you installed a wheel, an archive or the source.
    validations:
      required: true
  - type: textarea
    id: repeats
    attributes:
      label: If a check failed
      description: Run `pivotless check --only NAME` a few times, and say whether it fails each time and in the same way.
