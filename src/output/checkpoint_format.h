/* What saving and loading a checkpoint share. */
#ifndef APF_CHECKPOINT_FORMAT_H
#define APF_CHECKPOINT_FORMAT_H

#include "base/store.h"
#include "output/checkpoint.h"

enum { APF_CELL_COLUMNS = 5, APF_WALL_COLUMNS = 3 };

typedef struct apf_counters {
    double steps, outputs, iterations, most_iterations, injected, injected_rest;
} apf_counters;

/* Writes the attributes, or reads them into the stepper. */
void apf_checkpoint_scalars(apf_store *store, bool writing, apf_stepper *s, apf_counters *c);
/* The same for the attributes of a run with matter. */
void apf_checkpoint_control(apf_store *store, bool writing, apf_stepper *s);
/* The same for the attributes that format 3 adds. */
void apf_checkpoint_groups(apf_store *store, bool writing, apf_stepper *s);
/* The same for the layout of the preconditioner. A checkpoint need not have one. */
void apf_checkpoint_layout(apf_store *store, bool writing, apf_solver_layout *layout);
/* The same for the time of a host's last edit, after the scalars. */
void apf_checkpoint_edit_time(apf_store *store, bool writing, apf_stepper *stepper);
/* What makes two models the same: the kind, the order, epsilon, the coefficient, R's eigenvalues
 * and any matrices. NULL if memory runs out. */
double *apf_checkpoint_model(const apf_problem *problem, apf_pool *pool, size_t *count);
/* What makes two sets of groups the same: their speeds over the first's, and their shares of a
 * black body. NULL if memory runs out. */
enum { APF_GROUP_COLUMNS = 4 };
double *apf_checkpoint_bands(const apf_case *spec, apf_pool *pool);
/* The name of a group's table of states. NULL if memory runs out. */
const char *apf_checkpoint_state_name(int group, apf_pool *pool);
/* The oldest format that can hold a run of this case. */
int apf_checkpoint_version(const apf_case *spec);
/* The basis that the state's rows are in, or NULL if they hold the model's own variables. */
const double *apf_checkpoint_basis(const apf_stepper *stepper);

#endif
