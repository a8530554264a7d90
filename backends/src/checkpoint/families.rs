//! The model families of Earth observation that look like a ViT, and are not one that we can run.

/// How each is spelt in names, what it is called, and what it has that a plain ViT has not.
const FAMILIES: [(&str, &str, &str); 5] = [
    ("dinov3", "DINOv3", "rotary positions"),
    ("prithvi", "Prithvi", "patches across time and six or more bands"),
    ("clay", "Clay", "patches that are embedded by wavelength, time and place"),
    ("satmae", "SatMAE", "a masked autoencoder, with encodings for time or groups of bands"),
    ("scalemae", "Scale-MAE", "positions that depend on the ground resolution"),
];

const AFTER_CLAY: [&str; 7] = ["", "foundation", "model", "mae", "base", "large", "ckpt"];

/// The refusal of the first family that a word in `names` stands for.
pub(crate) fn unsupported_family<'a>(names: impl IntoIterator<Item = &'a str>) -> Option<String> {
    names.into_iter().find_map(|name| {
        let name = name.to_lowercase();
        let words: Vec<&str> = name.split(|it: char| !it.is_ascii_alphanumeric()).collect();
        // A classifier of soils may be called `clay` too, so that word must stand as the model's does.
        let is_clay_model = |(place, word): (usize, &&str)| {
            let next = words.get(place + 1).copied().unwrap_or_default();
            let is_version = next.trim_start_matches('v').parse::<u8>().is_ok();
            ["claymae", "claymodel"].contains(word)
                || (*word == "clay" && (is_version || AFTER_CLAY.contains(&next)))
        };
        let is_named = |key: &str| match key {
            "clay" => words.iter().enumerate().any(is_clay_model),
            _ => words.concat().contains(key),
        };
        let (_, family, feature) = FAMILIES.iter().find(|(key, ..)| is_named(key))?;
        Some(format!(
            "this is {family}, a model family that Iapetus cannot run: it has {feature}. Plain ViT \
             and DINOv2 run, such as google/vit-base-patch16-224 and facebook/dinov2-small"
        ))
    })
}

/// A family's name, if `name` is a tensor or a key of `config.json` that only it has.
pub(super) fn family_by_part(name: &str) -> Option<&'static str> {
    let parts = [
        ("storage_tokens", "dinov3"),
        ("rope_embed", "dinov3"),
        ("temporal_embed_enc", "prithvi"),
        ("coords_encoding", "prithvi"),
        ("weight_generator", "clay"),
        ("channel_cls_embed", "satmae"),
        ("channel_groups", "satmae"),
    ];
    parts.into_iter().find(|(part, _)| name.contains(part)).map(|(_, family)| family)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn families_are_known_by_their_usual_spellings() {
        for (name, family) in [
            ("vit_small_patch16_dinov3.lvd1689m", "DINOv3"),
            ("DINOv3ViTModel", "DINOv3"),
            ("Prithvi_EO_V2_300M.pt", "Prithvi"),
            ("clay-v1.5.ckpt", "Clay"),
            ("made-with-clay/Clay", "Clay"),
            ("MVRL/satmae-vitlarge-fmow-pretrain-800", "SatMAE"),
        ] {
            assert!(unsupported_family([name]).unwrap().starts_with(&format!("this is {family},")));
        }
        assert_eq!(
            unsupported_family(["dinov2", "barclay", "claymore-vit", "lab/clay-soil-vit"]),
            None
        );
    }
}
