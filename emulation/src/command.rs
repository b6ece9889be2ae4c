//! The command lines of a node that runs other programs.

use crate::Plan;

/// The names of a node's interfaces, by port.
pub fn interface_names(plan: &Plan, node: usize) -> Vec<String> {
    let given = &plan.network().nodes[node].interfaces;
    (0..plan.ports(node).len()).map(|port| given.get(port).cloned().unwrap_or_else(|| format!("eth{port}"))).collect()
}

/// A node's command and then its extra commands, with their placeholders filled in. Our own node has none.
pub fn command_lines(plan: &Plan, node: usize) -> Result<Vec<Vec<String>>, String> {
    let (spec, interfaces) = (&plan.network().nodes[node], interface_names(plan, node));
    let name = plan.name(node);
    let templates = spec.command.iter().map(|words| ("command", words));
    let line = |(key, template): (&str, &Vec<String>)| {
        let words = fill(template, &interfaces);
        match words.iter().find(|word| word.contains("{interface")) {
            Some(word) => Err(format!(
                "nodes.{name}.{key}: {word:?} names no interface of this node, which has {}; \
                 use {{interface}}, {{interfaces}} or {{interface0}}, {{interface1}} and so on",
                interfaces.len()
            )),
            // Last, so that a name is never read as a placeholder.
            None => Ok(words.iter().map(|word| word.replace("{node}", &name)).collect()),
        }
    };
    templates.chain(spec.extra_commands.iter().map(|words| ("extra_commands", words))).map(line).collect()
}

/// A word that holds `{interfaces}` stands once for each interface.
fn fill(template: &[String], interfaces: &[String]) -> Vec<String> {
    let fill_word = |word: &String| {
        let mut word = word.replace("{interface}", "{interface0}");
        for (port, name) in interfaces.iter().enumerate() {
            word = word.replace(&format!("{{interface{port}}}"), name);
        }
        match word.contains("{interfaces}") {
            true => interfaces.iter().map(|name| word.replace("{interfaces}", name)).collect(),
            false => vec![word],
        }
    };
    template.iter().flat_map(fill_word).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn placeholders_are_filled_and_other_braces_kept() {
        let template = ["ptp4l", "-i{interfaces}", "{node}:{interface}:{interface1}", "${HOME}"].map(String::from);
        let words = fill(&template, &["swp0".into(), "swp1".into()]);
        assert_eq!(words, ["ptp4l", "-iswp0", "-iswp1", "{node}:swp0:swp1", "${HOME}"]);
    }
}
