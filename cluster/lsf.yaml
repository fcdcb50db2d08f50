# sweep submit my.toml --store my.zarr --cluster lsf.yaml
# This is dask-jobqueue's format. Its job scripts are checked by the tests, but have not been run on a real LSF.
jobqueue:
  lsf:
    # One worker job. Each core runs one process; small, short jobs start soonest.
    cores: 8
    memory: 8GB               # for the whole job
    walltime: "02:00"         # hours and minutes; jobs are replaced as they run out

    # queue: normal
    # project: my-project
    # interface: ib0          # the network between nodes, if their host names are not on it
    # lsf-units: mb           # the unit of bsub -M, if lsf.conf does not give it

    # job-extra-directives: ['-R "rusage[mem=1000]"']   # each becomes a #BSUB line
    # job-script-prologue: ["module load python"]       # shell lines, run first in every job

    # nodes-can-submit: false # if you know; otherwise sweep submit finds out

    # The controller's job has these same settings, with one core. To give it others:
    # controller:
    #   walltime: "24:00"
    #   queue: long
