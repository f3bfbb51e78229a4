"""Share one run between MPI ranks. mpi4py is loaded only if `launch.world` finds several."""
