// Pairs the host's kernels with their entries in the PTX, by name.
#include "program.h"
#include "ptx.h"

#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <cxxabi.h>
#include <filesystem>
#include <fstream>
#include <link.h>
#include <memory>
#include <sstream>

namespace ptx {
namespace {

std::string read_file(const std::filesystem::path &path) {
    std::ostringstream text;
    if (!(text << std::ifstream(path, std::ios::binary).rdbuf()))
        fault("cannot read " + path.string());
    return text.str();
}

// A name without its return type, or the namespaces that compilers make up for what is static.
std::string plain_name(const std::string &symbol) {
    const std::unique_ptr<char, void (*)(void *)> demangled(
        abi::__cxa_demangle(symbol.c_str(), nullptr, nullptr, nullptr), std::free);
    std::string name = demangled ? demangled.get() : symbol;
    for (const char *invented : {"(anonymous namespace)", "_INTERNAL_"})
        for (size_t at = 0; (at = name.find(invented)) != std::string::npos;)
            name.erase(at, name.find("::", at) + 2 - at);
    // A static function, as a template's argument, comes as "&(name(parameters))".
    const size_t argument = name.find("&(");
    if (argument != std::string::npos) {
        const size_t parameters = name.find('(', argument + 2);
        name.erase(parameters, name.find("))", parameters) + 2 - parameters).erase(argument + 1, 1);
    }
    return name.rfind("void ", 0) == 0 ? name.substr(5) : name;
}

// From the program's own table of symbols.
std::string symbol_at(const void *address) {
    static const std::string file = read_file("/proc/self/exe");
    uintptr_t base = 0;
    dl_iterate_phdr(
        [](dl_phdr_info *info, size_t, void *result) {
            *static_cast<uintptr_t *>(result) = info->dlpi_addr;
            return 1; // the program comes first
        },
        &base);
    const auto *header = reinterpret_cast<const ElfW(Ehdr) *>(file.data());
    const auto *section = reinterpret_cast<const ElfW(Shdr) *>(file.data() + header->e_shoff);
    for (int k = 0; k < header->e_shnum; k++) {
        const auto *symbol =
            reinterpret_cast<const ElfW(Sym) *>(file.data() + section[k].sh_offset);
        for (size_t m = 0;
             section[k].sh_type == SHT_SYMTAB && m < section[k].sh_size / sizeof *symbol; m++)
            if (base + symbol[m].st_value == reinterpret_cast<uintptr_t>(address) &&
                symbol[m].st_size)
                return file.data() + section[section[k].sh_link].sh_offset + symbol[m].st_name;
    }
    fault("a kernel has no symbol in this program");
}

struct entry {
    std::shared_ptr<std::string> module;
    size_t begin, end;
};

std::map<std::string, entry> list_entries(const char *folder) {
    std::map<std::string, entry> entries;
    for (const auto &file : std::filesystem::directory_iterator(folder)) {
        if (file.path().extension() != ".ptx")
            continue;
        const auto text = std::make_shared<std::string>(read_file(file.path()));
        for (size_t at = 0; (at = text->find(".entry ", at)) != std::string::npos;) {
            at += std::strlen(".entry ");
            const size_t begin = text->find('(', at);
            entries[plain_name(text->substr(at, begin - at))] = {text, begin,
                                                                 text->find("\n}", begin)};
        }
    }
    return entries;
}

} // namespace

void fault(const std::string &what) {
    (void)std::fprintf(stderr, "PTX: %s\n", what.c_str());
    std::abort();
}

bool is_wanted() {
    return std::getenv("APFLUX_PTX") != nullptr;
}

program &find_program(const void *kernel) {
    const char *folder = std::getenv("APFLUX_PTX");
    static const auto entries = list_entries(folder ? folder : ".");
    static std::map<const void *, program> programs;
    program &p = programs[kernel];
    if (!p.code.empty())
        return p;
    const std::string name = plain_name(symbol_at(kernel));
    const auto found = entries.find(name);
    if (found == entries.end())
        fault("there is no entry for " + name);
    const entry &e = found->second;
    p.name = name.substr(0, name.rfind('('));
    decode(p, e.module->substr(e.begin, e.end - e.begin), *e.module);
    return p;
}

} // namespace ptx
