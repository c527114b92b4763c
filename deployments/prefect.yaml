# Deployments for a work pool. In this folder:
#
#   prefect work-pool create fungp --type process
#   FUNGP_CONFIG=/srv/fungp/fleet.toml prefect deploy --all
#   prefect worker start --pool fungp
#
# No code is pulled: the worker's Python has fungp-fleet installed, as in the Dockerfile's image.
name: fungp-fleet
build: null
push: null
pull: # the worker's own scratch folder; by default it would be this one, which a worker elsewhere lacks
  - prefect.deployments.steps.set_working_directory:
      directory: .

definitions:
  fleet: &fleet
    entrypoint: flows.orchestration.flow.fleet_flow
    parameters:
      config: "{{ $FUNGP_CONFIG }}" # absolute, as the worker sees it
    work_pool:
      name: fungp
      job_variables:
        env:
          PYTHONSAFEPATH: "1" # a `flows` package in the working folder must not hide ours
          DO_NOT_TRACK: "1"
          PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY: "false"
          PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS: "false"

deployments:
  - <<: *fleet
    name: pool-scheduled
    description: Compares the whole fleet, with whatever files have arrived, and sends an alert for what is new.
    schedules:
      - cron: "0 6 * * *"
        timezone: UTC
    concurrency_limit: 1
  - <<: *fleet
    name: pool-on-demand
    description: Choose Run, then Custom run, to compare some turbines or periods of your own, as after a repair.
