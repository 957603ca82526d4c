/* The command line. It uses the library only through apflux.h. */
#ifndef APF_CLI_H
#define APF_CLI_H

#include <apflux.h>

#include <stdbool.h>

enum { CLI_OK = 0, CLI_FAILED = 1, CLI_BAD_INPUT = 2 };

typedef struct cli_arguments {
    const char *file, *backend, *output, *cells, *restart;
    char **settings; /* each "key=value" */
    int setting_count, threads;
    double tolerance; /* negative if not given */
    bool quiet, json;
} cli_arguments;

/* Shows the library's messages and the progress of a run on standard error. */
typedef struct cli_console {
    bool quiet, notes, terminal, line_open;
    double start, shown, start_share;
    double solve_due; /* the clock at which a solve is next shown */
    int tenths;
} cli_console;

/* Starts MPI if a launcher such as mpiexec or srun has started several ranks, after choosing a
 * device unless `backend` is another. Returns an exit status. */
int cli_ranks_start(const char *backend);
void cli_ranks_end(void);
/* For apflux_options; NULL for a lone process. */
const void *cli_communicator(void);
/* Only rank 0 prints. */
bool cli_leads(void);
/* Gives every rank the error of the first that has one. */
apflux_status cli_agree(apflux_error *error);
/* Over the ranks. */
double cli_greatest(double value);

apflux_options cli_options(const cli_arguments *arguments, cli_console *console);
/* From now on, SIGINT, SIGTERM and SIGUSR1 stop a run after its step or iteration. A second one
 * ends the program. */
void cli_catch_signals(void);
/* Clears the progress line, and makes the console ready for another run. */
void cli_console_reset(cli_console *console);

/* Prints to standard output; main() looks for write errors at the end. */
void cli_print(const char *format, ...) __attribute__((format(printf, 1, 2)));
/* Prints an error, and returns `status`. */
int cli_complain(int status, const char *format, ...) __attribute__((format(printf, 2, 3)));
/* Prints the library's error, if there is one, and returns the exit status. */
int cli_outcome(const apflux_error *error);
apflux_status cli_print_report(apflux_report *report, bool json, apflux_error *error);

apflux_status cli_apply_settings(const cli_arguments *arguments, apflux_case *config,
                                 apflux_error *error);
/* Reads the case, and applies --set. */
apflux_status cli_load_case(const cli_arguments *arguments, apflux_case **config,
                            apflux_error *error);

/* For bench: writes a temporary Gmsh file of side x side random quadrangles, with its nodes and
 * cells in random order. `path` gets its name, or stays empty; the caller removes it, even after a
 * failure. */
apflux_status cli_write_shuffled_mesh(int side, char *path, size_t size, apflux_error *error);

int cli_run(const cli_arguments *arguments);
int cli_check(const cli_arguments *arguments);
int cli_mesh(const cli_arguments *arguments);
int cli_converge(const cli_arguments *arguments);
int cli_compare(const cli_arguments *arguments);
int cli_bench(const cli_arguments *arguments);

#endif
