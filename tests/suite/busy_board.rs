//! A virtual board that is as short of time as the console.

use cartbench_testkit::Run;

use crate::board::Board;
use crate::{COUNTER, Project};

/// Eight areas change in every frame, all to the same shade, and a long line is logged ten times a second.
const BUSY: &str = r#"
local boxes, shade, taps, shown = {}, 0, 0, nil
function init()
  for index = 1, 8 do
    boxes[index] = ui.button({ text = "", rect = { index * 80 - 60, 300, 20, 20 } })
  end
  shown = ui.label({ text = "Taps: 0", rect = { 20, 100, 200, 30 } })
  ui.button({ id = "go", input = "go", text = "Go", rect = { 20, 160, 120, 60 } })
  timer.every(100, function() log.info(("busy "):rep(12)) end)
end
function update()
  shade = shade % 200 + 1
  for _, box in ipairs(boxes) do ui.patch(box, { style = { bg = shade * 0x010101 } }) end
end
function on_input(_, _, action)
  if action.event == "clicked" then
    taps = taps + 1
    ui.patch(shown, { text = "Taps: " .. taps })
  end
end
"#;

#[test]
fn a_cart_that_starves_the_port_is_not_taken_for_hung_and_its_pictures_are_whole() {
    let suite = "test('taps', function(t)
      t:wait(600)
      for count = 1, 3 do t:tap('go') t:expect_text('Taps: ' .. count) end
      t:screenshot('last')
    end)";
    let project = Project::new(BUSY, suite);
    let flags = "--sim card.img --console-speed --html report -u";
    project.test(flags).exits(0).says("test-log-starved");
    let picture = cartbench_testkit::Picture::open(&project.path("a.snapshots/taps/last.png"));
    let shades: Vec<_> = (1..=8)
        .map(|index| picture.pixel(index * 80 - 50, 310))
        .collect();
    assert_eq!(shades, [shades[0]; 8]);
    assert_ne!(shades[0], picture.pixel(700, 400));
}

#[test]
fn a_cart_that_fails_to_load_is_reported_though_the_launcher_comes_back() {
    let project = Project::new("error('no start')", "test('a', function() end)");
    project.test("--sim card.img").exits(1).says("no start");
    let board = Board::start(&project, "card.img", "--launch manual");
    let flash = format!("flash . --run --for 8s {}", board.flags());
    project
        .command(&flash)
        .run()
        .exits(1)
        .says("no start")
        .says("failed on the console");
}

#[test]
fn a_screen_is_read_plainly_where_the_routine_does_not_answer() {
    let project = Project::new(
        COUNTER,
        "test('a', function(t) t:screenshot('one') t:tap('+1') t:expect_text('Count: 1') end)",
    );
    project.test("-u").exits(0);
    let board = Board::start(&project, "card.img", "--launch manual --fault no-routine");
    project
        .test(&format!("{} --deny-skips -v", board.flags()))
        .exits(0)
        .says("reading every pixel");
}

#[test]
fn a_virtual_board_takes_another_firmwares_file_or_says_why_not() {
    let project = Project::new(COUNTER, "test('a', function() end)");
    // The same variables, at other addresses.
    let mut moved = cartbench_board::firmware_elf();
    for word in moved.as_chunks_mut().0 {
        if u32::from_le_bytes(*word) >> 8 == 0x20_0001 {
            word[1] = 0x44;
        }
    }
    assert_ne!(moved, cartbench_board::firmware_elf());
    project.write("real.elf", moved);
    project
        .test("--sim card.img --firmware real.elf")
        .exits(0)
        .says("runs none of its code");
    project.write("real.elf", "text");
    project
        .test("--sim card.img --firmware real.elf")
        .exits(2)
        .says("not an ELF file");
}
