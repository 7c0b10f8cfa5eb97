# Deployments of one survey for a process work pool. Copy this file beside the survey file, set the
# name and the times, set SAMPLEWRIGHT_SURVEY to the absolute path of the survey file, and run
# `prefect deploy --all` there. The worker needs samplewright
# installed, and must see the survey's folder at the same path.
# Set no concurrency limit: a killed run would keep its slot, and ticks take turns by themselves.
name: samplewright

definitions:
  survey: &survey
    name: shops
    parameters:
      survey: "{{ $SAMPLEWRIGHT_SURVEY }}"
    work_pool:
      name: samplewright

# The flows come from the installed package, so there is no code to fetch.
pull:
  - prefect.deployments.steps.set_working_directory:
      directory: /

# The times and the zone must be those of the survey file's [schedule], by which missed rounds are told.
deployments:
  - <<: *survey
    entrypoint: samplewright.flows.draw
    schedules:
      - cron: "0 6 1 * *"
        timezone: UTC
  - <<: *survey
    entrypoint: samplewright.flows.collect
    schedules:
      - cron: "0 5 * * *"
        timezone: UTC
  - <<: *survey
    entrypoint: samplewright.flows.estimate
    schedules:
      - cron: "30 5 * * 1"
        timezone: UTC
  - <<: *survey
    entrypoint: samplewright.flows.run
