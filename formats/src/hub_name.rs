//! Telling the name of a model on Hugging Face from a path.

/// The `owner/name` and the revision in `text`, if it has the form `owner/name` or `owner/name@revision`.
pub fn hub_name(text: &str) -> Option<(&str, &str)> {
    let is_word = |word: &str| {
        word.starts_with(|first: char| first.is_ascii_alphanumeric() || first == '_')
            && word.chars().all(|it| it.is_ascii_alphanumeric() || "-_.".contains(it))
    };
    let (name, revision) = text.split_once('@').unwrap_or((text, "main"));
    let (owner, model) = name.split_once('/')?;
    (is_word(owner) && is_word(model) && revision.split('/').all(is_word))
        .then_some((name, revision))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_an_owner_and_a_name_make_a_hub_name() {
        assert_eq!(hub_name("facebook/dinov2-small"), Some(("facebook/dinov2-small", "main")));
        assert_eq!(hub_name("timm/vit.in1k@refs/pr/1"), Some(("timm/vit.in1k", "refs/pr/1")));
        for path in
            ["my-vit", "./my-vit", "../vit", "/models/vit", "a/b/c", "a/", "a/b@", "a/b@../c"]
        {
            assert_eq!(hub_name(path), None, "{path}");
        }
    }
}
