//! Image files of every supported kind, as Pillow writes them.

use iapetus_backends::{Checkpoint, InferenceError, Picture};

use crate::fixture;

fn decode(bytes: &[u8]) -> Result<Picture, InferenceError> {
    Checkpoint::open(&fixture("vit"), None).unwrap().preprocessing().decode(bytes)
}

fn file(name: &str) -> Vec<u8> {
    std::fs::read(fixture("images").join(name)).unwrap()
}

#[test]
fn format_depth_and_alpha_do_not_change_the_picture() {
    let colour = ["square.png", "rgba.png", "rgba.tiff", "lzw.tiff"];
    let grey = ["grey.png", "grey.tiff", "grey16.png", "grey16.tiff"];
    for (names, jpeg) in [(colour, "colour.jpg"), (grey, "grey.jpg")] {
        let original = decode(&file(names[0])).unwrap();
        for name in names {
            assert!(decode(&file(name)).unwrap() == original, "{name}");
        }
        let lossy = decode(&file(jpeg)).unwrap();
        assert!(lossy.rgb().iter().zip(original.rgb()).all(|(a, b)| a.abs_diff(*b) <= 5), "{jpeg}");
        let mut pairs = lossy.descriptor().into_iter().zip(original.descriptor());
        assert!(pairs.all(|(a, b)| (a - b).abs() < 0.01), "{jpeg}");
    }
    assert!(decode(&file("grey16.tiff")).unwrap().descriptor()[6] == 0.0);
    assert!(decode(&file("rgba.png")).unwrap().descriptor()[6] > 0.2);
}

#[test]
fn an_image_that_is_cut_off_or_is_none_is_refused() {
    for name in ["square.png", "tall.tiff", "colour.jpg", "grey.jpg"] {
        let bytes = file(name);
        for length in [0, 3, 20, bytes.len() / 2] {
            assert!(decode(&bytes[..length]).is_err(), "{name} cut to {length}");
        }
    }
    assert!(decode(b"GIF89a").unwrap_err().to_string().contains("not a JPEG, PNG or TIFF"));
}
