use iapetus_core::{Filter, ListedStage, Next, Span};

use super::StageTable;
use crate::document::{Document, FileError};

const PLATFORMS: [&str; 2] = ["pi-4", "orin"];

fn read(text: &str) -> Result<StageTable, FileError> {
    StageTable::parse(&Document::new("t.csv", text), &PLATFORMS, &mut Vec::new())
}

fn stages(text: &str) -> Vec<ListedStage> {
    read(text).unwrap().on_platform(None, None)
}

#[test]
fn units_delimiters_and_decimal_commas_give_the_same_stages() {
    let clean = stages("stage,time_s,output_bytes,exit_share\na,0.25,1500000,0.4\nb,2,2048,\n");
    for text in [
        "# a comment\nStage,Time (ms),Output size (kB),Exit share (%)\na,250,1500,40\nb,2000,2.048,0\n",
        "layer;latency_ms;output_mb;exit_share\na;250;1,5;0,4\nb;2000;0,002048;\n\n",
        "stage\ttime\toutput\texit_share\na\t250 ms\t1.5 MB\t40 %\nb\t2 s\t2 KiB\t100%\n",
        ",stage,time_s,output_bytes,exit_share\n0,a,0.25,1.5e6,0.4\n1,b,2.0,2048.0,\n",
    ] {
        assert_eq!(stages(text), clean, "{text}");
    }
    let rows: toml::Table =
        "rows = [{stage='a', time_s=0.25, output_bytes=1.5e6, exit_share=0.4}, \
                             {stage='b', time_s=2, output_bytes='2 KiB'}]"
            .parse()
            .unwrap();
    let rows: Vec<toml::Table> = rows["rows"].clone().try_into().unwrap();
    let inline = StageTable::of_rows(&rows, &[], &mut Vec::new()).unwrap();
    assert_eq!(inline.on_platform(None, None), clean);
}

#[test]
fn a_platform_has_its_own_times_and_may_lack_a_stage() {
    let table = read(
        "stage,time_s,eclipse_s,output_bytes,pi-4_s,orin (ms),platforms\n\
         a,1,2,1,7,,\nb,1,1,1,,500,orin\nc,1,,1,,,ground\n",
    )
    .unwrap();
    let seen = |platform| {
        let stages = table.on_platform(platform, Some(9.0));
        let variants = stages.iter().map(|stage| &stage.variants[0]);
        variants
            .map(|it| (it.time.eclipse.secs(), it.power_w, it.is_held_in_orbit))
            .collect::<Vec<_>>()
    };
    let steady = Some(9.0);
    assert_eq!(seen(None), [(2.0, None, true), (1.0, steady, false), (1.0, steady, false)]);
    assert_eq!(
        seen(Some("pi-4")),
        [(7.0, steady, true), (1.0, steady, false), (1.0, steady, false)]
    );
    assert_eq!(seen(Some("orin")), [(2.0, None, true), (0.5, steady, true), (1.0, steady, false)]);
    assert_eq!(table.on_platform(None, None)[0].variants[0].time.ground, Span::from_secs(1.0));
}

#[test]
fn experts_rejoin_after_the_last_of_them() {
    let stages = stages(
        "stage,time_s,output_bytes,next,route_share,max_cloud\n\
         thin,1,1,,,0.8\nrouter,1,1,sea ice or b or c,,\nsea ice,1,1,,0.5,\nb,1,1,end,,\nc,1,1,,,0.3\nhead,1,1,,,\n",
    );
    let next: Vec<_> = stages.iter().map(|stage| stage.next.clone()).collect();
    let router = Next::OneOf(vec![(2, 0.5), (3, 0.25), (4, 0.25)]);
    let following = Next::Following;
    assert_eq!(
        next,
        [following.clone(), router, Next::Stage(5), Next::Stage(6), following.clone(), following]
    );
    assert_eq!(stages[4].filter, Some(Filter::Cloud { max_cloud: 0.3, arriving: 0.8 }));
}

#[test]
fn a_wrong_table_names_its_row_and_the_cause() {
    let many = |count, row: fn(usize) -> String| (0..count).map(row).collect::<String>();
    let (long, wide) =
        (many(257, |n| format!("s{n},1,1\n")), many(17, |n| format!("a,1,1,v{n}\n")));
    for (more, rows, line, cause) in [
        ("", "a,1,1\nb,1,\n", 3, "`b` has no size"),
        ("", "a,,1\n", 2, "has no time"),
        ("", ",1,1\n", 2, "name is missing"),
        ("", "a,-1,1\n", 2, "from 0 to"),
        ("", "a,1,3 Mb\n", 2, "bytes, kB, MB or MiB"),
        ("", "1,1,1\n2,1,1\n4,1,1\n", 4, "a gap"),
        ("", "a,1,1\nb,1,1\na,1,1\n", 4, "a loop"),
        ("", "a,1,1\na,2,1\n", 3, "two rows for one variant"),
        ("", "a,1,1\nTotal,1,1\n", 3, "summary"),
        ("", &long, 258, "limit of 256 stages"),
        (",variant", &wide, 18, "limit of 16 variants"),
        (",exit_share", "a,1,1,1.2\nb,1,1,\n", 2, "from 0 to 1"),
        (",pass_share", "a,1,1,30\n", 2, "from 0 to 1"),
        (",miss_rate", "a,1,1,0.1\n", 2, "is no filter"),
        (",pass_share,max_cloud", "a,1,1,0.1,0.1\n", 2, "both"),
        (",variant,pass_share", "a,1,1,x,0.1\na,1,1,y,0.2\n", 3, "same for all variants"),
        (",next", "a,1,1,\nb,1,1,a\n", 3, "a loop"),
        (",next", "a,1,1,c\nb,1,1,\nc,1,1,\n", 3, "a gap"),
        (",next", "a,1,1,haed\nhead,1,1,\n", 2, "`head`"),
        (",next", "r,1,1,a or b\na,1,1,\na2,1,1,\nb,1,1,\n", 4, "needs a `next`"),
        (",next,route_share", "r,1,1,a or b,\na,1,1,,0.7\nb,1,1,,0.7\n", 2, "adds up to 1.4"),
        (",route_share", "a,1,1,\nb,1,1,0.5\n", 3, "no router"),
        (",platforms", "a,1,1,orim\n", 2, "`orin`"),
    ] {
        let error = read(&format!("stage,time_s,output_bytes{more}\n{rows}")).err().expect(cause);
        assert!(error.line == Some(line) && error.problem.contains(cause), "{cause}: {error}");
    }
    for (text, cause) in [
        ("stage,time_s\na,1\n", "no column output_bytes"),
        ("stage,time,output_bytes\na,1,1\n", "has no unit"),
        ("stage,time_s,output_bytes\n", "has no stage"),
    ] {
        assert!(read(text).err().unwrap().problem.contains(cause), "{cause}");
    }
}
