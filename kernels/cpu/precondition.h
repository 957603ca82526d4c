/* The preconditioner's kernels on the CPU. No result depends on the number of threads. */
#ifndef APF_CPU_PRECONDITION_H
#define APF_CPU_PRECONDITION_H

#include "kernels/solver/correction.h"

typedef void apf_cpu_correct(const apf_correction *correction, int threads);
apf_cpu_correct apf_cpu_correct_baseline, apf_cpu_correct_avx2, apf_cpu_correct_avx512;

/* One pass. Each thread takes whole azimuths. */
typedef void apf_cpu_sweep(const apf_sweep_tables *tables, int threads);
apf_cpu_sweep apf_cpu_sweep_baseline, apf_cpu_sweep_avx2, apf_cpu_sweep_avx512;

#endif
