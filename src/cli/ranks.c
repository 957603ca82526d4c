/* The program as one of several MPI ranks. */
#include "cli.h"

#include <stdlib.h>
#include <string.h>

/* From the variables that launchers set. PMIx alone gives no count, and then MPI is asked. */
static bool launched_together(void) {
    const char *wanted = getenv("APFLUX_MPI"), *size = getenv("OMPI_COMM_WORLD_SIZE");
    size = size ? size : getenv("PMI_SIZE");
    size = size || !getenv("PMIX_RANK") ? size : getenv("SLURM_STEP_NUM_TASKS");
    if (wanted && *wanted)
        return strcmp(wanted, "0") != 0;
    return size ? strcmp(size, "1") != 0 : getenv("PMIX_RANK") != NULL;
}

#ifdef APF_MPI

#include <mpi.h>

/* MPI's own handler ends all the ranks if one of these calls fails. */
static MPI_Comm world;
static int rank, ranks;

int cli_ranks_start(const char *backend) {
    int level = 0;
    if (!launched_together())
        return CLI_OK;
    /* A rank that has no device hears of it when its back end is opened. */
    if (!backend || strcmp(backend, "auto") == 0 || strcmp(backend, "cuda") == 0)
        (void)apflux_device_select(NULL);
    if (MPI_Init_thread(NULL, NULL, MPI_THREAD_FUNNELED, &level) != MPI_SUCCESS)
        return cli_complain(CLI_FAILED, "MPI cannot start");
    world = MPI_COMM_WORLD;
    (void)MPI_Comm_rank(world, &rank);
    (void)MPI_Comm_size(world, &ranks);
    return CLI_OK;
}

void cli_ranks_end(void) {
    if (ranks)
        (void)MPI_Finalize();
}

const void *cli_communicator(void) {
    return ranks > 1 ? (const void *)&world : NULL;
}

bool cli_leads(void) {
    return rank == 0;
}

double cli_greatest(double value) {
    if (ranks)
        (void)MPI_Allreduce(MPI_IN_PLACE, &value, 1, MPI_DOUBLE, MPI_MAX, world);
    return value;
}

apflux_status cli_agree(apflux_error *error) {
    const int first = ranks - (int)cli_greatest(error->status == APFLUX_OK ? 0 : ranks - rank);
    if (first < ranks)
        (void)MPI_Bcast(error, sizeof *error, MPI_BYTE, first, world);
    return error->status;
}

#else

/* Each rank would solve the whole case, and write over the others' results. */
int cli_ranks_start(const char *backend) {
    (void)backend;
    return launched_together()
               ? cli_complain(CLI_BAD_INPUT,
                              "this apflux was built without MPI; build it again with 'make mpi', "
                              "or set APFLUX_MPI=0 to let each process run alone")
               : CLI_OK;
}

void cli_ranks_end(void) {}

const void *cli_communicator(void) {
    return NULL;
}

bool cli_leads(void) {
    return true;
}

double cli_greatest(double value) {
    return value;
}

apflux_status cli_agree(apflux_error *error) {
    return error->status;
}

#endif
