/* Looks along the boundary for what adjacency cannot show: cells that overlap without sharing an
 * edge, and cracks that would silently become walls. */
#include "mesh/build.h"

#include <stdlib.h>

typedef struct {
    apf_vec a, b;
    double left;
    apf_index cell, strip;
    bool near_fold; /* which has been judged already */
} segment;

typedef struct {
    apf_pool pool;
    const apf_mesh *mesh;
    /* Each boundary edge is listed in every horizontal strip that it touches, from left to right.
     */
    segment *segment;
    size_t count, capacity;
    double bottom, scale;
    apf_index strips;
    size_t seams, hanging;
    apf_vec seam_at, hanging_at;
} outline;

static void free_outline(outline *o) {
    apf_pool_free(&o->pool);
}

static apf_index strip_of(const outline *o, double y) {
    return (apf_index)fmin(fmax((y - o->bottom) * o->scale, 0), o->strips - 1);
}

static int compare_segments(const void *a, const void *b) {
    const segment *x = a, *y = b;
    return x->strip != y->strip ? (x->strip > y->strip) - (x->strip < y->strip)
                                : (x->left > y->left) - (x->left < y->left);
}

static bool list_segments(outline *o) {
    const apf_mesh *mesh = o->mesh;
    double box[4], edges = 0;
    apf_mesh_bounds(mesh, box);
    for (apf_index corner = 0; corner < mesh->first[mesh->cell_count]; corner++)
        edges += mesh->twin[corner] < 0;
    bool *folded = APF_NEW(&o->pool, bool, mesh->node_count);
    if (!folded)
        return false;
    for (apf_index cell = 0; cell < mesh->cell_count; cell++)
        for (apf_index corner = mesh->first[cell]; corner < mesh->first[cell + 1]; corner++)
            if (mesh->twin[corner] == APF_FOLD)
                folded[mesh->corner_node[corner]] =
                    folded[mesh->corner_node[apf_mesh_next(mesh, cell, corner)]] = true;
    o->strips = (apf_index)sqrt(edges) + 1;
    o->bottom = box[2];
    o->scale = o->strips / (box[3] - box[2]);
    for (apf_index cell = 0; cell < mesh->cell_count; cell++)
        for (apf_index corner = mesh->first[cell]; corner < mesh->first[cell + 1]; corner++) {
            if (mesh->twin[corner] >= 0)
                continue;
            const apf_vec a = mesh->node[mesh->corner_node[corner]],
                          b = mesh->node[mesh->corner_node[apf_mesh_next(mesh, cell, corner)]];
            const double margin = 1e-6 * apf_length(apf_sub(b, a));
            for (apf_index strip = strip_of(o, fmin(a.y, b.y) - margin);
                 strip <= strip_of(o, fmax(a.y, b.y) + margin); strip++) {
                if (!APF_GROW(&o->pool, o->segment, o->capacity, o->count + 1))
                    return false;
                o->segment[o->count++] =
                    (segment){a,
                              b,
                              fmin(a.x, b.x) - margin,
                              cell,
                              strip,
                              folded[mesh->corner_node[corner]] ||
                                  folded[mesh->corner_node[apf_mesh_next(mesh, cell, corner)]]};
            }
        }
    if (o->count)
        qsort(o->segment, o->count, sizeof *o->segment, compare_segments);
    return true;
}

/* Where the point lies along the segment, from 0 to 1, and off it, in the segment's lengths. */
static apf_vec relative(const segment *s, apf_vec point) {
    const apf_vec along = apf_sub(s->b, s->a), to = apf_sub(point, s->a);
    return apf_scale(1 / apf_dot(along, along),
                     (apf_vec){apf_dot(along, to), apf_cross(along, to)});
}

/* Notes a crack between the two. True if they cross. */
static bool compare_pair(outline *o, const segment *s, const segment *t) {
    const double tiny = 1e-6;
    const apf_vec a = relative(s, t->a), b = relative(s, t->b), c = relative(t, s->a),
                  d = relative(t, s->b);
    if (fabs(a.y) < tiny && fabs(b.y) < tiny && fmin(a.x, 1) - fmax(b.x, 0) > tiny) {
        const bool seam = fabs(a.x - 1) < tiny && fabs(b.x) < tiny;
        const apf_vec at = seam || (a.x > tiny && a.x < 1 - tiny) ? t->a
                           : b.x > tiny                           ? t->b
                           : c.x < 1 - tiny                       ? s->a
                                                                  : s->b;
        *(seam ? &o->seam_at : &o->hanging_at) = at;
        ++*(seam ? &o->seams : &o->hanging);
    }
    return fmin(a.y, b.y) < -tiny && fmax(a.y, b.y) > tiny && fmin(c.y, d.y) < -tiny &&
           fmax(c.y, d.y) > tiny;
}

/* The boundary winds round a point once for each cell that covers it. */
static int count_cover(const segment *first, const segment *last, apf_vec point) {
    int winding = 0;
    for (const segment *s = first; s < last && s->left < point.x; s++)
        if ((s->a.y > point.y) != (s->b.y > point.y) &&
            (apf_cross(apf_sub(s->b, s->a), apf_sub(point, s->a)) > 0) == (s->a.y > point.y))
            winding += s->a.y > point.y ? 1 : -1;
    return winding;
}

static apflux_status inspect_strip(outline *o, const segment *first, const segment *last,
                                   apflux_error *error) {
    for (const segment *s = first; s < last; s++) {
        if (s->near_fold)
            continue;
        const apf_vec inside =
            apf_sub(apf_middle(s->a, s->b), apf_scale(1e-5, apf_perp(apf_sub(s->b, s->a))));
        bool overlaps = strip_of(o, inside.y) == s->strip && count_cover(first, last, inside) > 1;
        for (const segment *t = s + 1; t < last && t->left <= fmax(s->a.x, s->b.x); t++)
            overlaps |= !t->near_fold && compare_pair(o, s, t);
        if (overlaps) {
            char name[128];
            apf_mesh_name_cell(o->mesh, s->cell, name, sizeof name);
            return APF_REFUSE(error,
                              "%s: cells overlap: %s covers part of another cell; parts that were "
                              "meshed apart must be cut from each other",
                              o->mesh->name, name);
        }
    }
    return APFLUX_OK;
}

apflux_status apf_mesh_inspect_outline(const apf_mesh *mesh, const apflux_options *options,
                                       apflux_error *error) {
    outline o APF_SCOPED(free_outline) = {.mesh = mesh};
    if (!list_segments(&o))
        return APF_NO_MEMORY(error);
    for (size_t first = 0, last = 0; first < o.count; first = last) {
        while (last < o.count && o.segment[last].strip == o.segment[first].strip)
            last++;
        APF_TRY(inspect_strip(&o, o.segment + first, o.segment + last, error));
    }
    if (o.seams)
        apf_tell(options, APFLUX_WARNING,
                 "%s: there is a seam of coincident nodes, as at (%g, %g): cells touch there "
                 "without sharing nodes, so it "
                 "acts as a wall; merge the duplicate nodes",
                 mesh->name, o.seam_at.x, o.seam_at.y);
    if (o.hanging)
        apf_tell(options, APFLUX_WARNING,
                 "%s: there is a hanging node that the neighbour does not list, as at (%g, %g), so "
                 "its edge acts as a wall; "
                 "make it a corner of the neighbour too",
                 mesh->name, o.hanging_at.x, o.hanging_at.y);
    return APFLUX_OK;
}
