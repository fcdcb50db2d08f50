# sweep submit my.toml --store my.zarr --cluster slurm.yaml
# This is dask-jobqueue's format. Tested against a real Slurm, 22.05.
jobqueue:
  slurm:
    # One worker job. Each core runs one process; small, short jobs start soonest.
    cores: 8
    memory: 8GB               # for the whole job
    walltime: "02:00:00"      # jobs are replaced as they run out, so the work may take longer

    # queue: standard         # the partition; sinfo lists them
    # account: my-project
    # interface: ib0          # the network between nodes, if their host names are not on it

    # job-extra-directives: ["--qos=normal"]        # each becomes an #SBATCH line
    # job-script-prologue: ["module load python"]   # shell lines, run first in every job

    # nodes-can-submit: true  # if you know; otherwise sweep submit finds out

    # The controller's job has these same settings, with one core. To give it others:
    # controller:
    #   walltime: "1-00:00:00"
    #   queue: long
