/* The choices of a case that the kernels see. src/case/ has their names, in the same order. */
#ifndef APF_CHOICES_H
#define APF_CHOICES_H

typedef enum {
    APF_NODAL,
    APF_NODAL_STABILISED,
    APF_BLENDED,
    APF_CLASSICAL,
    APF_TPFA,
    APF_MPFA
} apf_scheme_kind;
typedef enum { APF_RUSANOV, APF_UPWIND } apf_flux_kind;
typedef enum { APF_EXPLICIT, APF_SEMI_IMPLICIT, APF_IMPLICIT, APF_STEADY } apf_time_method;
/* What a material gives each cell. All but the source are opacities: they are never negative, and
 * the medium's coefficients follow them. */
typedef enum { APF_SCATTERING, APF_ABSORPTION, APF_SOURCE, APF_PROPERTY_COUNT } apf_property;
/* What can follow the temperature: the two opacities, under their own numbers, and then the energy.
 */
enum { APF_OPACITY_LAWS = APF_ABSORPTION + 1 };
enum { APF_ENERGY = APF_OPACITY_LAWS, APF_LAW_KINDS };

#endif
