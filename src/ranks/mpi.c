#include "ranks/transport.h"

#include <mpi.h>
#include <stdlib.h>
#include <string.h>

#ifdef OPEN_MPI
#include <mpi-ext.h>
#endif

typedef struct apf_transport {
    MPI_Comm communicator; /* our own copy, so that no message meets the caller's */
    int pending;
    MPI_Request request[];
} apf_transport;

static bool check(apf_team *team, int code, const char *call) {
    char text[MPI_MAX_ERROR_STRING] = "";
    int length = 0;
    if (code == MPI_SUCCESS)
        return true;
    (void)MPI_Error_string(code, text, &length);
    apf_error_set(&team->failure, APFLUX_FAILED, "MPI failed on rank %d: %s, in %s", team->rank,
                  text, call);
    return false;
}
#define CALL(team, call) check(team, call, #call)

/* Only Open MPI can be asked. */
static bool takes_device_memory(void) {
    const char *told = getenv("APFLUX_MPI_DEVICE");
    if (told && *told)
        return strcmp(told, "0") != 0;
#if defined(OMPI_HAVE_MPI_EXT_CUDA) && OMPI_HAVE_MPI_EXT_CUDA
    return MPIX_Query_cuda_support() == 1;
#else
    return false;
#endif
}

static bool count_node(apf_team *team, MPI_Comm whole) {
    MPI_Comm node = MPI_COMM_NULL;
    return CALL(team, MPI_Comm_split_type(whole, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &node)) &&
           CALL(team, MPI_Comm_rank(node, &team->node_rank)) &&
           CALL(team, MPI_Comm_size(node, &team->node_size)) && CALL(team, MPI_Comm_free(&node));
}

apflux_status apf_transport_open(apf_team *team, const void *communicator, apflux_error *error) {
    MPI_Comm given = *(const MPI_Comm *)communicator;
    int started = 0, ended = 0, size = 1;
    if (MPI_Initialized(&started) != MPI_SUCCESS || MPI_Finalized(&ended) != MPI_SUCCESS ||
        !started || ended || given == MPI_COMM_NULL)
        return APF_REFUSE(
            error, "apflux_options.communicator is set, and it is null or MPI is not running");
    if (CALL(team, MPI_Comm_size(given, &size)) && size == 1)
        return APFLUX_OK;
    apf_transport *t = calloc(1, sizeof *t + 2 * (size_t)size * sizeof(MPI_Request));
    int lacking = !t;
    if (CALL(team, MPI_Allreduce(MPI_IN_PLACE, &lacking, 1, MPI_INT, MPI_MAX, given)) && t &&
        !lacking && CALL(team, MPI_Comm_dup(given, &t->communicator))) {
        team->transport = t;
        team->takes_device_memory = takes_device_memory();
        if (CALL(team, MPI_Comm_set_errhandler(t->communicator, MPI_ERRORS_RETURN)) &&
            CALL(team, MPI_Comm_rank(given, &team->rank)) && count_node(team, t->communicator))
            team->size = size;
    } else {
        free(t);
    }
    if (lacking)
        return APF_NO_MEMORY(error);
    *error = team->failure;
    return error->status;
}

void apf_transport_close(apf_team *team) {
    int ended = 0;
    if (MPI_Finalized(&ended) == MPI_SUCCESS && !ended)
        (void)MPI_Comm_free(
            &team->transport->communicator); /* nobody is left to hear of a failure */
    free(team->transport);
    team->transport = NULL;
}

bool apf_transport_combine(apf_team *team, apf_combination how, double *values, size_t count) {
    MPI_Op operation = how == APF_SUM ? MPI_SUM : how == APF_LEAST ? MPI_MIN : MPI_MAX;
    return CALL(team, MPI_Allreduce(MPI_IN_PLACE, values, (int)count, MPI_DOUBLE, operation,
                                    team->transport->communicator));
}

bool apf_transport_share(apf_team *team, int rank, void *bytes, size_t size) {
    return CALL(team, MPI_Bcast(bytes, (int)size, MPI_BYTE, rank, team->transport->communicator));
}

bool apf_transport_swap(apf_team *team, const uint64_t *given, uint64_t *taken) {
    return CALL(team, MPI_Alltoall(given, 1, MPI_UINT64_T, taken, 1, MPI_UINT64_T,
                                   team->transport->communicator));
}

/* MPI counts in an int, so a message of gigabytes is one item of a type made for it. */
static bool describe_bytes(apf_team *team, size_t size, MPI_Datatype *type) {
    const size_t chunk = (size_t)1 << 20;
    const int counts[] = {(int)(size / chunk), (int)(size % chunk)};
    const MPI_Aint places[] = {0, (MPI_Aint)(size / chunk * chunk)};
    MPI_Datatype types[] = {MPI_DATATYPE_NULL, MPI_BYTE};
    return CALL(team, MPI_Type_contiguous((int)chunk, MPI_BYTE, types)) &&
           CALL(team, MPI_Type_create_struct(2, counts, places, types, type)) &&
           CALL(team, MPI_Type_commit(type)) && CALL(team, MPI_Type_free(types));
}

bool apf_transport_post(apf_team *team, apf_message m) {
    apf_transport *t = team->transport;
    const bool large = m.size > (size_t)1 << 26;
    const int count = large ? 1 : (int)m.size;
    MPI_Datatype type = MPI_BYTE;
    MPI_Request *request = t->request + t->pending;
    if (large && !describe_bytes(team, m.size, &type))
        return false;
    const bool posted =
        m.incoming
            ? CALL(team, MPI_Irecv(m.bytes, count, type, m.rank, 0, t->communicator, request))
            : CALL(team, MPI_Isend(m.bytes, count, type, m.rank, 0, t->communicator, request));
    t->pending += posted;
    return (!large || CALL(team, MPI_Type_free(&type))) && posted;
}

bool apf_transport_progress(apf_team *team, bool wait) {
    apf_transport *t = team->transport;
    const int pending = t->pending;
    int done = 0;
    if (!wait)
        return CALL(team, MPI_Testall(pending, t->request, &done, MPI_STATUSES_IGNORE));
    t->pending = 0;
    return CALL(team, MPI_Waitall(pending, t->request, MPI_STATUSES_IGNORE));
}
