#include "ranks/partition.h"

#include "mesh/piece.h"

apflux_status apf_partition_check(const char *place, double cells, const apf_team *team,
                                  apflux_error *error) {
    if (cells >= team->size)
        return APFLUX_OK;
    return APF_REFUSE(
        error,
        "%s: there are more ranks (%d) than cells (%.0f); use at most as many ranks as cells",
        place, team->size, cells);
}

/* METIS leaves parts of a tiny mesh empty. Such a mesh is cut along the grid's curve instead. */
static apflux_status assign_ranks(apf_mesh *mesh, const apf_grid *grid, int ranks,
                                  apflux_error *error) {
    APF_SCRATCH(scratch);
    const apf_index cells = mesh->cell_count;
    apf_index *part = APF_NEW(&scratch, apf_index, cells);
    bool *used = APF_NEW(&scratch, bool, ranks), whole = cells / 16 >= ranks;
    mesh->piece.rank = APF_NEW(&mesh->pool, apf_index, cells);
    if (scratch.failed || !mesh->piece.rank)
        return APF_NO_MEMORY(error);
    if (whole)
        APF_TRY(apf_partition_graph(grid, ranks, part, error));
    for (apf_index cell = 0; cell < cells; cell++)
        used[part[cell]] = true;
    for (int r = 0; r < ranks; r++)
        whole &= used[r];
    for (apf_index cell = 0; cell < cells; cell++)
        mesh->piece.rank[grid->input[cell]] =
            whole ? part[cell] : (apf_index)((int64_t)cell * ranks / cells);
    return APFLUX_OK;
}

/* Rank 0 cuts and sends one piece at a time. */
static apflux_status hand_out(apf_mesh *piece, const apf_grid *grid, int depth, apf_team *team,
                              apflux_error *error) {
    for (int r = 0; r < team->size; r++) {
        APF_SCRATCH(scratch);
        APF_SCRATCH(arrived);
        apf_mesh cut APF_SCOPED(apf_mesh_free) = {0};
        apf_payload given = {0}, *taken = NULL;
        if (apf_team_leads(team)) {
            APF_TRY(apf_piece_cut(&cut, grid, r, depth, error));
            APF_TRY(apf_piece_pack(&cut, &scratch, &given.bytes, &given.size, error));
        }
        APF_TRY(apf_team_send(team, r, given, &arrived, &taken, error));
        if (r == team->rank)
            apf_piece_unpack(piece, taken[0].bytes, &arrived);
    }
    return APFLUX_OK;
}

apflux_status apf_partition(apf_mesh *mesh, bool local_blocks, int depth, apf_team *team,
                            apflux_error *error) {
    apf_mesh source APF_SCOPED(apf_mesh_free) = *mesh;
    APF_SCRATCH(of_grid);
    apf_grid grid = {0};
    *mesh = (apf_mesh){0};
    if (local_blocks || apf_team_leads(team))
        APF_TRY(apf_grid_create(&grid, &of_grid, &source, error));
    if (local_blocks)
        return apf_piece_cut(mesh, &grid, team->rank, depth, error);
    if (apf_team_leads(team)) {
        APF_TRY(apf_partition_check(source.name, source.cell_count, team, error));
        APF_TRY(assign_ranks(&source, &grid, team->size, error));
    }
    return hand_out(mesh, &grid, depth, team, error);
}

apflux_status apf_partition_halo(apf_halo *halo, const apf_grid *grid, apf_team *team,
                                 apflux_error *error) {
    APF_SCRATCH(scratch);
    const apf_mesh *mesh = grid->mesh;
    const apf_index ghosts = grid->cell_count - grid->owned;
    apf_copy *copy = APF_NEW(&scratch, apf_copy, ghosts);
    if (!copy)
        return APF_NO_MEMORY(error);
    for (apf_index k = 0, cell = grid->owned; k < ghosts; k++, cell++)
        copy[k] = (apf_copy){cell, mesh->piece.rank[grid->input[cell]],
                             apf_mesh_number(mesh, grid->input[cell])};
    APF_TRY(apf_halo_create(halo, team, copy, ghosts, error));
    for (apf_index k = 0; k < halo->out.count; k++)
        halo->out.item[k] = grid->position[apf_mesh_find_owned(mesh, halo->out.item[k])];
    return APFLUX_OK;
}
