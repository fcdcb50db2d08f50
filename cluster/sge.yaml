# sweep submit my.toml --store my.zarr --cluster sge.yaml
# This is dask-jobqueue's format. Tested against a real Grid Engine, 8.1.9.
jobqueue:
  sge:
    # One worker job. Each core runs one process; small, short jobs start soonest.
    cores: 8
    memory: 8GB
    walltime: "02:00:00"      # jobs are replaced as they run out, so the work may take longer

    # SGE is not told cores and memory: ask for them in your site's own words.
    # resource-spec: "m_mem_free=1G"                # usually for each core
    job-extra-directives:                           # each becomes a #$ line
      - "-pe smp 8"                                 # qconf -spl lists the names; keep the number equal to cores
      - "-S /bin/bash"

    # queue: all.q
    # project: my-project
    # interface: ib0          # the network between nodes, if their host names are not on it
    # job-script-prologue: ["module load python"]   # shell lines, run first in every job

    # nodes-can-submit: false # if you know; otherwise sweep submit finds out

    # The controller's job has these same settings, with one core and no -pe. To give it others:
    # controller:
    #   walltime: "24:00:00"
