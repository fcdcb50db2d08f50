# sweep submit my.toml --store my.zarr --cluster pbs.yaml
# This is dask-jobqueue's format. Its job scripts are checked by the tests, but have not been run on a real PBS.
jobqueue:
  pbs:
    # One worker job. Each core runs one process; small, short jobs start soonest.
    cores: 8
    memory: 8GB               # for the whole job
    walltime: "02:00:00"      # jobs are replaced as they run out, so the work may take longer

    # queue: workq
    # account: my-project
    # interface: ib0          # the network between nodes, if their host names are not on it
    # resource-spec: "nodes=1:ppn=8,mem=8gb"        # for Torque; the default, select=1:ncpus=..., is for PBS Pro

    # job-extra-directives: ["-V"]                  # each becomes a #PBS line; this one passes on your environment
    # job-script-prologue: ["module load python"]   # shell lines, run first in every job

    # nodes-can-submit: false # if you know; otherwise sweep submit finds out

    # The controller's job has these same settings, with one core. To give it others:
    # controller:
    #   walltime: "24:00:00"
    #   queue: long
