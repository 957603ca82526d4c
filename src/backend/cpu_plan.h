/* Lays the tables out for the CPU's sweep: in patches, and in groups of four. */
#ifndef APF_CPU_PLAN_H
#define APF_CPU_PLAN_H

#include "kernels/cpu/sweep.h"
#include "scheme/tables.h"

/* The plan lives in the tables' pool, and points to them. False if memory runs out. */
bool apf_cpu_plan_create(apf_cpu_plan *plan, apf_host_tables *host, int threads);

#endif
