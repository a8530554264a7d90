//! The contact plans of ION and HDTN.

use super::*;

fn read(text: &str, settings: &[&str]) -> Result<BuiltScenario, String> {
    build(&[("contacts.file", text)], &[&["contacts.stations=[2]"], settings].concat())
}

#[test]
fn a_light_time_of_0_or_1_gives_way_to_the_setting() {
    for (light_time, delay) in [("0", "0.02"), ("1", "0.02"), ("2", "2"), ("0.25", "0.25")] {
        let ion = format!("a contact +0 +9 1 2 1000\na range +0 +9 1 2 {light_time}");
        let hdtn = format!(
            r#"{{"contacts": [{{"source": 1, "dest": 2, "startTime": 0, "endTime": 9,
                "rateBitsPerSec": 8000, "owlt": {light_time}}}]}}"#
        );
        for text in [ion, hdtn] {
            let mut built = read(&text, &["contacts.delay_s=0.02"]).unwrap();
            assert_eq!(contacts(&mut built), [format!("1 2 0 9 8000 {delay}")]);
            assert_eq!(built.notices.join("\n").contains("both mean near"), delay == "0.02");
        }
    }
    let edited = "a contact +0 +9 1 2 1000\n# iapetus delay_s 0.003\na range +0 +9 1 2 4";
    assert_eq!(contacts(&mut read(edited, &[]).unwrap()), ["1 2 0 9 8000 4"]);
}

#[test]
fn a_plan_that_mixes_dates_and_offsets_is_told_which_start_to_set() {
    for times in ["+0 2009/01/01-00:00:00", "2030/01/01-00:00:00 +60"] {
        let plan = format!("a contact {times} 1 2 1000");
        let error = read(&plan, &[]).unwrap_err();
        assert!(error.contains("counts from time.start"), "{error}");
        let advice = error.rsplit(' ').next().unwrap();
        assert_eq!(contacts(&mut read(&plan, &[advice]).unwrap()).len(), 1);
    }
}

#[test]
fn an_hdtn_plan_is_read_in_each_of_its_forms() {
    let plan = sample("traces/hdtn.json");
    let expected = ["1 3 50 100 4000 0.005", "1 2 10 300 50000000 0.005"];
    for text in [
        plan.clone(),
        format!("```json\n{plan}```\n"),
        plan.replace("\"dest\": 2", "\"dest\": 2.0"),
        plan.replace("\"rateBitsPerSec\": 50000000", "\"rate\": \"50\""),
        plan.replace("10, \"endTime\": 300", "1760608810, \"endTime\": 1760609100"),
        plan.replace("\"endTime\": 200", "\"endTime\": 1500000000"),
    ] {
        assert_eq!(contacts(&mut read(&text, &[]).unwrap()), expected, "{text}");
    }
    let unlimited = contacts(&mut read(&plan.replace("50000000", "0"), &[]).unwrap());
    assert_eq!(unlimited[1], "1 2 10 300 100000000 0.005");
    for (from, to, words) in [
        ("\"dest\": 2", "\"to\": 2", "line 2: not an HDTN contact plan: missing field `dest`"),
        ("\"endTime\": 300", "\"endTime\": 3", "entry 1 of contacts: ends before it starts"),
        ("4000", "-1", "entry 3 of contacts: rateBitsPerSec `-1` must be a number"),
        ("\"source\": 3", "\"source\": null", "source `null` is not a node number"),
    ] {
        refuse(read(&plan.replace(from, to), &[]), words);
    }
}
