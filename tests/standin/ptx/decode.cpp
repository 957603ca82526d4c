// Reads the text of one entry. An instruction that the tool does not know is a fault only if it
// runs: calls, for one, are made only for sines of huge angles.
#include "program.h"

#include <algorithm>
#include <cstring>
#include <sstream>

namespace ptx {
namespace {

std::vector<std::string> split(const std::string &text, const char *separators) {
    std::vector<std::string> parts;
    for (size_t at = 0; (at = text.find_first_not_of(separators, at)) != std::string::npos;) {
        const size_t end = text.find_first_of(separators, at);
        parts.push_back(text.substr(at, end - at));
        at = end;
    }
    return parts;
}

template <typename Object> uint64_t address_of(const Object &object) {
    return reinterpret_cast<uint64_t>(object.data());
}

struct decoder {
    decoder(program &filled, const std::string &text) : p(filled), module(text) {}

    program &p;
    const std::string &module;
    std::map<std::string, int> names = {{"%tid.x", thread_x},  {"%tid.y", thread_y},
                                        {"%ctaid.x", block_x}, {"%ntid.x", columns},
                                        {"%ntid.y", rows},     {"%nctaid.x", blocks}};
    std::map<std::string, size_t> labels;
    std::map<size_t, std::string> branches;

    int add_register(const std::string &name, uint64_t value) {
        p.registers.emplace_back().fill(value);
        return names[name] = static_cast<int>(p.registers.size()) - 1;
    }

    // The address of a table of the module's; or 0, which is where shared memory starts.
    uint64_t find_symbol(const std::string &name) {
        const size_t at = module.find(" " + name + "["), values = module.find_first_of("{;", at);
        if (at == std::string::npos || module[values] != '{')
            return 0;
        std::vector<char> &table = p.tables[name];
        for (const std::string &byte :
             split(module.substr(values, module.find('}', values) - values), "{, "))
            table.push_back(static_cast<char>(std::stoi(byte)));
        table.resize(std::stoul(module.substr(at + name.size() + 2, 16)));
        return address_of(table);
    }

    int register_of(const std::string &name) {
        const auto known = names.find(name);
        if (known != names.end())
            return known->second;
        if (name[0] == '%' && name.find('.') != std::string::npos)
            fault("the tool does not know the register " + name);
        const bool hexadecimal = name.rfind("0d", 0) == 0 || name.rfind("0f", 0) == 0;
        return add_register(name, name[0] == '%' ? 0
                                  : hexadecimal  ? std::stoull(name.substr(2), nullptr, 16)
                                  : name[0] == '-' || std::isdigit(name[0])
                                      ? std::stoull(name, nullptr, 0)
                                      : find_symbol(name));
    }

    // As in ".param .align 8 .b8 name[32]", or ".param .u64 name".
    void add_parameter(const std::string &line) {
        const auto words = split(line, " \t\n,[]");
        const auto aligned = std::find(words.begin(), words.end(), ".align");
        const bool array = line.find('[') != std::string::npos;
        const size_t size = array ? std::stoul(words.back()) : std::stoul(words[1].substr(2)) / 8,
                     alignment = array ? std::stoul(aligned[1]) : size,
                     used = p.parameters.empty()
                                ? 0
                                : p.parameters.back().offset + p.parameters.back().size,
                     offset = (used + alignment - 1) / alignment * alignment;
        p.parameters.push_back({offset, size});
        add_register(words[words.size() - 1 - array], address_of(p.arguments) + offset);
    }

    static void read_opcode(instruction &i, const std::string &opcode) {
        static const std::map<std::string, action> actions = {{"ld", action::load},
                                                              {"st", action::store},
                                                              {"bra", action::branch},
                                                              {"ret", action::exit},
                                                              {"shfl", action::shuffle}};
        i.words = split(opcode, ".");
        for (const std::string &word : i.words)
            if (word == "pred")
                i.types.push_back({'p', 1});
            else if (word.size() > 1 && std::strchr("busf", word[0]) && std::isdigit(word[1]))
                i.types.push_back({word[0], std::stoi(word.substr(1))});
        i.in = i.has("global")   ? space::global
               : i.has("shared") ? space::shared
               : i.has("local")  ? space::local
               : i.has("param")  ? space::parameter
                                 : space::generic;
        i.read_only = i.has("nc");
        const auto known = actions.find(i.words[0]);
        i.does = known != actions.end()            ? known->second
                 : opcode == "bar.warp.sync"       ? action::meet
                 : opcode == "atom.global.min.u64" ? action::least
                                                   : action::unknown;
    }

    void add_instruction(const std::string &text) {
        instruction i;
        const auto words = split(text, " \t,{}|;");
        auto word = words.begin();
        i.text = text.substr(text.find(*word));
        if (word->front() == '@') {
            i.negated = (*word)[1] == '!';
            i.guard = register_of(word++->substr(1 + i.negated));
        }
        read_opcode(i, *word++);
        if (i.does == action::branch)
            branches[p.code.size()] = *word++;
        for (; word != words.end(); word++) {
            const auto parts = split(*word, "[]+");
            if (word->front() != '[') {
                i.operand.push_back(register_of(*word));
                continue;
            }
            i.address = register_of(parts[0]);
            i.offset = parts.size() > 1 ? std::stoll(parts[1]) : 0;
        }
        if (i.does == action::unknown)
            choose_arithmetic(i, p);
        p.code.push_back(std::move(i));
    }

    void read_line(const std::string &line) {
        const auto words = split(line, " \t,{}[];");
        if (words.empty())
            return;
        if (words[0] == ".maxntid") {
            p.most_threads = static_cast<unsigned>(std::stoul(words[1]));
        } else if (words[0] == ".local") {
            names[words[words.size() - 2]] = local_depot;
            p.local_bytes = std::stoul(words.back());
        } else if (words[0].back() == ':') {
            labels[words[0].substr(0, words[0].size() - 1)] = p.code.size();
        } else if (words[0][0] != '.') {
            add_instruction(line);
        }
    }
};

} // namespace

bool instruction::has(const char *word) const {
    return std::find(words.begin(), words.end(), word) != words.end();
}

void decode(program &p, const std::string &entry, const std::string &module) {
    decoder d = {p, module};
    const size_t body = entry.find(')');
    p.registers.resize(special_registers);
    for (const std::string &line : split(entry.substr(1, body - 1), ","))
        d.add_parameter(line);
    for (const std::string &line : split(entry.substr(body + 1), "\n"))
        d.read_line(line.substr(0, line.find("//")));
    d.add_instruction("ret;");
    for (const auto &[at, label] : d.branches)
        p.code[at].target = d.labels.at(label);
}

} // namespace ptx
