# The two deployments of `cyclecap serve`, for teams with their own Prefect server and workers.
# Install cyclecap on the workers, set the two parameters below, and run `prefect deploy --all`.
name: cyclecap

definitions:
  parameters: &parameters
    config: live  # or the path of your config, as the workers see it
    store: /srv/cyclecap-store  # a folder that outlives the job, or a URL such as s3://bucket/store
  work_pool: &work_pool
    name: cyclecap

pull: []  # the code is installed, so there is nothing to fetch

deployments:
  - name: live-quarterly
    entrypoint: cyclecap.flows.deployments.recalculate
    parameters: *parameters
    work_pool: *work_pool
    schedules:
      - cron: "0 6 10 3,6,9,12 *"  # keep it equal to [schedule] in the config
        timezone: America/New_York
        parameters:
          trigger: schedule
    triggers:
      - type: event
        expect: [cyclecap.release]
        match:
          prefect.resource.id: cyclecap.live  # "cyclecap." and the config's name
        parameters:
          trigger: release

  - name: live-watcher
    entrypoint: cyclecap.flows.deployments.watch
    parameters: *parameters
    work_pool: *work_pool
    schedules:
      - interval: 21600
