#include "cli.h"

#include <getopt.h>
#include <math.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static const char help[] =
    "apflux solves hyperbolic systems with stiff relaxation on 2D polygon meshes.\n"
    "\n"
    "Usage:\n"
    "  apflux run CASE                        solve, and write the results\n"
    "  apflux check CASE                      validate and describe, without solving\n"
    "  apflux mesh FILE                       describe a mesh\n"
    "  apflux converge CASE --cells 40,80,160 errors and orders against 'exact'\n"
    "  apflux compare CASE                    run every back end, and compare them\n"
    "  apflux bench [CASE]                    measure speed, beside a plain copy of the state\n"
    "\n"
    "Options:\n"
    "  --set KEY=VALUE   override a key of the case, as in model.order=7; repeatable\n"
    "  --backend NAME    auto (the default), cuda, cpu or reference\n"
    "  --threads N       CPU threads; by default, all\n"
    "  --output DIR      the folder for results; by default, results/<name of the case>\n"
    "  --restart FILE    go on from a checkpoint\n"
    "  --json            print JSON (run, check, mesh, bench)\n"
    "  --tolerance X     the relative difference at which compare fails\n"
    "  --quiet           print only warnings, errors and what the command is for\n"
    "  --help, --version\n"
    "\n"
    "mpiexec -n N apflux run CASE shares the case among N ranks.\n"
    "Exit status: 0 for success, 2 for bad input, 1 for a run that failed.\n";

typedef struct {
    const char *name;
    int (*run)(const cli_arguments *arguments);
    const char *options; /* the letters of those that it takes */
} command;

static const command commands[] = {
    {"run", cli_run, "sbtojqr"},       {"check", cli_check, "sbtojq"},
    {"mesh", cli_mesh, "jq"},          {"converge", cli_converge, "sbtocq"},
    {"compare", cli_compare, "stoTq"}, {"bench", cli_bench, "sbtjq"}};

static const struct option options[] = {
    {"set", required_argument, NULL, 's'},     {"backend", required_argument, NULL, 'b'},
    {"threads", required_argument, NULL, 't'}, {"output", required_argument, NULL, 'o'},
    {"cells", required_argument, NULL, 'c'},   {"tolerance", required_argument, NULL, 'T'},
    {"restart", required_argument, NULL, 'r'}, {"json", no_argument, NULL, 'j'},
    {"quiet", no_argument, NULL, 'q'},         {"help", no_argument, NULL, 'h'},
    {"version", no_argument, NULL, 'v'},       {NULL, 0, NULL, 0}};

static int take_option(int letter, cli_arguments *arguments) {
    char *end = NULL;
    const double number = optarg ? strtod(optarg, &end) : 0;
    const bool numeric = end && end != optarg && !*end;
    switch (letter) {
    case 's':
        if (!optarg || !strchr(optarg, '='))
            return cli_complain(CLI_BAD_INPUT, "--set %s: write KEY=VALUE, as in model.order=7",
                                optarg);
        arguments->settings[arguments->setting_count++] = optarg;
        break;
    case 't':
        if (!numeric || number != floor(number) || number < 1 || number > 1024)
            return cli_complain(CLI_BAD_INPUT,
                                "--threads %s: expected a whole number from 1 to 1024", optarg);
        arguments->threads = (int)number;
        break;
    case 'T':
        if (!numeric || !(number >= 0))
            return cli_complain(CLI_BAD_INPUT, "--tolerance %s: expected a number, such as 1e-10",
                                optarg);
        arguments->tolerance = number;
        break;
    case 'b':
        arguments->backend = optarg;
        break;
    case 'o':
        arguments->output = optarg;
        break;
    case 'r':
        arguments->restart = optarg;
        break;
    case 'c':
        arguments->cells = optarg;
        break;
    default:
        *(letter == 'j' ? &arguments->json : &arguments->quiet) = true;
    }
    return CLI_OK;
}

static int run_command(int count, char **words, const bool *given, cli_arguments *arguments) {
    if (count == 0)
        return cli_complain(CLI_BAD_INPUT, "no command given\n\n%s", help);
    for (size_t k = 0; k < sizeof commands / sizeof *commands; k++) {
        if (strcmp(words[0], commands[k].name) != 0)
            continue;
        for (const struct option *option = options; option->name; option++)
            if (given[option->val] && !strchr(commands[k].options, option->val))
                return cli_complain(CLI_BAD_INPUT, "%s does not take --%s", words[0], option->name);
        if (count != 2 && !(count == 1 && commands[k].run == cli_bench))
            return cli_complain(CLI_BAD_INPUT,
                                "%s takes one file, and %d are given; see apflux --help", words[0],
                                count - 1);
        arguments->file = words[1];
        return commands[k].run(arguments);
    }
    return cli_complain(CLI_BAD_INPUT, "unknown command '%s'; see apflux --help", words[0]);
}

static int dispatch(int argc, char **argv, cli_arguments *arguments, char **words) {
    bool given[128] = {false};
    int count = 0;
    for (int letter = 0; (letter = getopt_long(argc, argv, "-:hq", options, NULL)) != -1;) {
        if (letter == 'h' || letter == 'v') {
            cli_print(letter == 'h' ? "%s" : "apflux %s\n",
                      letter == 'h' ? help : apflux_version());
            return CLI_OK;
        }
        if (letter == '?' || letter == ':')
            return cli_complain(CLI_BAD_INPUT, "%s '%s'; see apflux --help",
                                letter == '?' ? "unknown option" : "a value is missing after",
                                argv[optind - 1]);
        given[letter] = true;
        if (letter == 1)
            words[count++] = optarg;
        else if (take_option(letter, arguments) != CLI_OK)
            return CLI_BAD_INPUT;
    }
    while (optind < argc)
        words[count++] = argv[optind++];
    return run_command(count, words, given, arguments);
}

/* The device is chosen before MPI starts, but only one rank should complain of the other words. */
static const char *find_backend(int argc, char **argv) {
    const char *backend = NULL;
    for (int letter = 0; (letter = getopt_long(argc, argv, "-:hq", options, NULL)) != -1;)
        backend = letter == 'b' ? optarg : backend;
    optind = 0;
    return backend;
}

int main(int argc, char **argv) {
    (void)signal(SIGXFSZ, SIG_IGN); /* a file size limit is then a write error like any other */
    char **lists = (char **)calloc(2 * (size_t)argc, sizeof *lists);
    if (!lists)
        return cli_complain(CLI_FAILED, "out of memory");
    cli_arguments arguments = {.settings = lists, .tolerance = -1};
    int status = cli_ranks_start(find_backend(argc, argv));
    if (status == CLI_OK)
        status = dispatch(argc, argv, &arguments, lists + argc);
    cli_ranks_end();
    free((void *)lists);
    if (fflush(stdout) != 0 || ferror(stdout))
        return cli_complain(CLI_FAILED, "cannot write to standard output");
    return status;
}
