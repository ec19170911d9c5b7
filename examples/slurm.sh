#!/bin/bash
# One job holds the scheduler, the workers and the command. If it runs out of time, submit it again.
#SBATCH --ntasks=64 --cpus-per-task=1 --time=02:00:00
source .venv/bin/activate
address=tcp://$(hostname):8786
dask scheduler --host "$(hostname)" --no-dashboard &
export DASK_DISTRIBUTED__COMM__OFFLOAD=False  # keeps Dask from drawing from Python's `random`
srun dask worker "$address" --nthreads 1 --no-dashboard &
aoi-gym reproduce --out paper --scheduler "$address"
