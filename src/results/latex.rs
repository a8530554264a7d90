//! Tables as LaTeX, which need only the `booktabs` package.

use iapetus_formats::printable_name;

/// `name` as LaTeX that prints it, wherever in a row it stands.
pub(super) fn escaped(name: &str) -> String {
    let mut latex = String::new();
    for character in printable_name(name).chars() {
        match character {
            '&' | '%' | '$' | '#' | '_' | '{' | '}' => latex.extend(['\\', character]),
            '\\' => latex += r"\textbackslash{}",
            '~' => latex += r"\textasciitilde{}",
            '^' => latex += r"\textasciicircum{}",
            '<' => latex += r"\textless{}",
            '>' => latex += r"\textgreater{}",
            '|' => latex += r"\textbar{}",
            '`' => latex += r"\textasciigrave{}",
            // The default font has a straight one only in its typewriter shape.
            '"' => latex += r"\texttt{\char34}",
            // The command that ends the row before would take these for its own.
            '[' | '*' => latex.extend(['{', character, '}']),
            // Two hyphens would print as a dash.
            '-' if latex.ends_with('-') => latex += "{}-",
            _ => latex.push(character),
        }
    }
    latex
}

/// A floating table. All that it is given is LaTeX already. Each of the `headings` comes with the
/// alignment of the columns under it, such as `rl`. A rule comes before each of the `blocks` of rows.
pub(super) fn table(
    caption: &str,
    headings: &[(String, &str)],
    blocks: &[Vec<Vec<String>>],
) -> String {
    let columns: String = headings.iter().map(|(_, columns)| *columns).collect();
    let over = |(heading, columns): &(String, &str)| match columns.len() {
        1 => heading.clone(),
        count => format!(r"\multicolumn{{{count}}}{{c}}{{{heading}}}"),
    };
    let header: Vec<_> = headings.iter().map(over).collect();
    let line = |cells: &[String]| format!("    {} \\\\\n", cells.join(" & "));
    let mut text = format!(
        "\\begin{{table*}}\n  \\centering\n  \\footnotesize\n  \\setlength{{\\tabcolsep}}{{4pt}}\n  \
         \\caption{{{caption}}}\n  \\begin{{tabular}}{{{columns}}}\n    \\toprule\n{}",
        line(&header)
    );
    for rows in blocks {
        text += "    \\midrule\n";
        text.extend(rows.iter().map(|cells| line(cells)));
    }
    text + "    \\bottomrule\n  \\end{tabular}\n\\end{table*}\n"
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_stays_text() {
        assert_eq!(escaped(r"\input{/x} 5% a_b"), r"\textbackslash{}input\{/x\} 5\% a\_b");
        assert_eq!(escaped("[1]--$&#^^"), r"{[}1]-{}-\$\&\#\textasciicircum{}\textasciicircum{}");
        assert!(!escaped("a\n\nb").contains('\n'));
    }
}
