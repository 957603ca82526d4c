/* The case reader. A last line "#key=value" is applied as an override. */
#include "case/case.h"

#include <stdlib.h>
#include <string.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    APF_SCRATCH(scratch);
    char *text = apf_pool_copy_text(&scratch, (const char *)data, size);
    apflux_error error = {0};
    apf_document document = {0};
    apf_case spec APF_SCOPED(apf_case_free) = {0};
    if (!text)
        return 0;
    apflux_status status = apf_document_parse(&document, "folder/case.yaml", text, size, &error);
    char *key = strrchr(text, '#'), *equals = key ? strchr(key, '=') : NULL;
    if (status == APFLUX_OK && equals) {
        *equals = '\0';
        status = apf_document_set(&document, key + 1, equals + 1, &error);
    }
    if (status == APFLUX_OK)
        status = apf_case_load(&spec, &document, &error);
    apf_pool_free(&document.pool);
    if (status != APFLUX_OK && (status != error.status || !error.message[0]))
        abort();
    return 0;
}
