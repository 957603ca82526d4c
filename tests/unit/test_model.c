/* Identities that every model must satisfy. */
#include "support.h"

#include "base/dense.h"
#include "model/model.h"

enum { MOST = 64 };
static const apf_model_spec specs[] = {{.kind = APF_HEAT},
                                       {.kind = APF_PN, .order = 1},
                                       {.kind = APF_PN, .order = 2},
                                       {.kind = APF_PN, .order = 7},
                                       {.kind = APF_SN_CIRCLE, .order = 3},
                                       {.kind = APF_SN_CIRCLE, .order = 4},
                                       {.kind = APF_SN_CIRCLE, .order = 13},
                                       {.kind = APF_SN, .order = 2},
                                       {.kind = APF_SN, .order = 8}};

static void each_model(void (*check)(const apf_model *model, apf_vec normal)) {
    for (size_t k = 0; k < APF_COUNT(specs); k++) {
        apf_model model;
        assert_ok(apf_model_create(&model, &specs[k], &why));
        assert_ok(apf_model_need_moments(&model, &why));
        for (int turn = 0; turn < 12; turn++)
            check(&model, (apf_vec){cos(0.37 * turn), sin(0.37 * turn)});
        apf_model_free(&model);
    }
}

static void check_structure(const apf_model *model, apf_vec normal) {
    const int n = model->unknowns;
    double a[MOST * MOST];
    assert_ok(apf_model_matrix(model, APF_WHOLE_FLUX, normal, a, &why));
    for (int i = 0; i < n; i++) {
        assert_close(a[i], model->coupling * (i == 1 ? normal.x : i == 2 ? normal.y : 0), 1e-14);
        for (int k = 0; k < n; k++)
            assert_close(a[i * n + k], a[k * n + i], 1e-14);
    }
}

TEST(the_matrices_are_symmetric_and_couple_p_to_u_alone) {
    each_model(check_structure);
}

static void check_speeds(const apf_model *model, apf_vec normal) {
    double a[MOST * MOST], radius = 0;
    assert_ok(apf_model_matrix(model, APF_EDGE_FLUX, normal, a, &why));
    assert_ok(apf_dense_function(model->unknowns, a, NULL, &radius, &why));
    assert_true(radius <= model->edge_speed + 1e-14);
    assert_ok(apf_model_matrix(model, APF_WHOLE_FLUX, normal, a, &why));
    assert_ok(apf_dense_function(model->unknowns, a, NULL, &radius, &why));
    assert_true(radius <= model->top_speed + 1e-14);
    if (!model->ordinates.count)
        assert_close(radius, model->top_speed, 1e-14);
}

TEST(the_speeds_bound_the_spectra_in_every_direction) {
    each_model(check_speeds);
}

static void check_wall(const apf_model *model, apf_vec normal) {
    const int n = model->unknowns;
    double a[MOST * MOST];
    assert_ok(apf_model_matrix(model, APF_OUTFLOW, normal, a, &why));
    double overlap = 0;
    assert_ok(apf_model_overlap(model, normal, &overlap, &why));
    assert_close(2 * (normal.x * a[1] + normal.y * a[2]), overlap, 1e-14);
    assert_ok(apf_model_matrix(model, APF_MIRROR, normal, a, &why));
    assert_close(a[0], 1, 0);
    assert_close(a[n + 1], 1 - 2 * normal.x * normal.x, 1e-14);
    assert_close(a[n + 2], -2 * normal.x * normal.y, 1e-14);
    assert_close(a[2 * n + 2], 1 - 2 * normal.y * normal.y, 1e-14);
}

TEST(walls_overlap_and_mirror_as_defined) {
    each_model(check_wall);
}

TEST(large_models_stay_sparse) {
    const apf_model_spec large[] = {{.kind = APF_PN, .order = 21},
                                    {.kind = APF_SN, .order = 16},
                                    {.kind = APF_SN_CIRCLE, .order = 128}};
    for (size_t k = 0; k < APF_COUNT(large); k++) {
        apf_model model;
        assert_ok(apf_model_create(&model, &large[k], &why));
        assert_ok(apf_model_need_moments(&model, &why));
        assert_true(model.along[0].pending <= 4 * (size_t)model.unknowns);
        assert_true(model.along[1].pending <= 4 * (size_t)model.unknowns);
        apf_model_free(&model);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_matrices_are_symmetric_and_couple_p_to_u_alone),
        cmocka_unit_test(the_speeds_bound_the_spectra_in_every_direction),
        cmocka_unit_test(walls_overlap_and_mirror_as_defined),
        cmocka_unit_test(large_models_stay_sparse)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
