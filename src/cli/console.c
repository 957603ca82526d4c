/* Messages, errors and progress. */
#include "cli.h"

#include <math.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <time.h>
#include <unistd.h>

static volatile sig_atomic_t interrupted;

static void note_signal(int number) {
    interrupted = number;
}

void cli_catch_signals(void) {
    const struct sigaction action = {.sa_handler = note_signal,
                                     .sa_flags = (int)SA_RESETHAND | SA_RESTART};
    (void)sigaction(SIGINT, &action, NULL);
    (void)sigaction(SIGTERM, &action, NULL);
    (void)sigaction(SIGUSR1, &action,
                    NULL); /* which mpiexec passes on, and does not follow with a kill */
}

static double seconds(void) {
    struct timespec now = {0};
    (void)clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

static void clear_line(cli_console *console) {
    if (console->line_open)
        (void)fputs("\r\033[K", stderr);
    console->line_open = false;
}

static void show_message(void *context, apflux_severity severity, const char *text) {
    cli_console *console = context;
    if (!cli_leads() || (severity == APFLUX_NOTE && (console->quiet || !console->notes)))
        return;
    clear_line(console);
    (void)fprintf(stderr, "%s%s\n", severity == APFLUX_WARNING ? "warning: " : "", text);
}

/* A terminal gets one line that is redrawn. A log gets a line for each tenth, and one a minute. */
static int show_progress(void *context, long long steps, double time, double end) {
    cli_console *console = context;
    if (interrupted || console->quiet)
        return interrupted;
    const double now = seconds(), share = end > 0 ? time / end : 1;
    if (console->start == 0) {
        console->start = console->shown = now;
        console->start_share = share;
    }
    const int tenths = (int)(10 * share);
    if (console->terminal
            ? now < console->shown + 0.1
            : !console->notes || (tenths == console->tenths && now < console->shown + 60))
        return 0;
    console->shown = now;
    console->tenths = tenths;
    clear_line(console);
    (void)fprintf(stderr, "%3d%%  step %lld  t = %.6g", (int)(100 * share), steps, time);
    if (share > console->start_share) {
        const long long left =
            (long long)((now - console->start) * (1 - share) / (share - console->start_share) +
                        0.5);
        (void)fprintf(stderr, "  %lld:%02lld:%02lld left", left / 3600, left / 60 % 60, left % 60);
    }
    (void)fputs(console->terminal ? "" : "\n", stderr);
    console->line_open = console->terminal;
    return 0;
}

/* A solve that has run for a second shows its residual, and its share of the digits that it needs:
 * on a terminal in the line that is redrawn, and in a log every ten seconds. */
static int show_solve(void *context, int iterations, double residual, double tolerance) {
    cli_console *console = context;
    if (interrupted || console->quiet)
        return interrupted;
    const double now = seconds();
    if (iterations == 1)
        console->solve_due = now + 1;
    if (now < console->solve_due || !(console->terminal || console->notes))
        return 0;
    console->solve_due = now + (console->terminal ? 0.1 : 10);
    clear_line(console);
    (void)fprintf(stderr,
                  "solving: %2.0f%%  iteration %d  residual %.1e, for a tolerance of %.1e%s",
                  100 * fmin(fmax(log(residual) / log(tolerance), 0), 1), iterations, residual,
                  tolerance, console->terminal ? "" : "\n");
    console->line_open = console->terminal;
    return 0;
}

apflux_options cli_options(const cli_arguments *arguments, cli_console *console) {
    *console = (cli_console){.quiet = arguments->quiet || !cli_leads(),
                             .notes = true,
                             .terminal = isatty(STDERR_FILENO)};
    apflux_options options = APFLUX_OPTIONS_INIT;
    options.backend = arguments->backend;
    options.threads = arguments->threads;
    options.communicator = cli_communicator();
    options.context = console;
    options.message = show_message;
    options.progress = show_progress;
    options.solving = show_solve;
    return options;
}

void cli_console_reset(cli_console *console) {
    clear_line(console);
    console->start = 0;
    console->tenths = 0;
}

void cli_print(const char *format, ...) {
    if (!cli_leads())
        return;
    va_list arguments;
    va_start(arguments, format);
    (void)vprintf(format, arguments);
    va_end(arguments);
    (void)fflush(stdout);
}

int cli_complain(int status, const char *format, ...) {
    if (!cli_leads())
        return status;
    va_list arguments;
    va_start(arguments, format);
    (void)fputs("apflux: error: ", stderr);
    (void)vfprintf(stderr, format, arguments);
    (void)fputs("\n", stderr);
    va_end(arguments);
    return status;
}

int cli_outcome(const apflux_error *error) {
    if (error->status == APFLUX_OK)
        return CLI_OK;
    const bool input = error->status == APFLUX_BAD_INPUT || error->status == APFLUX_UNAVAILABLE;
    return cli_complain(input ? CLI_BAD_INPUT : CLI_FAILED, "%s", error->message);
}

apflux_status cli_print_report(apflux_report *report, bool json, apflux_error *error) {
    const char *text = json ? apflux_report_json(report) : apflux_report_text(report);
    if (text)
        cli_print("%s\n", text);
    else
        *error = (apflux_error){APFLUX_NO_MEMORY, "out of memory"};
    return error->status;
}
