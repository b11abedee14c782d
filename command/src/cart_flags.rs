//! Flags that several commands share, about where a cart lies and how to decode it.

use std::path::PathBuf;

use std::path::Path;

use cartbench_cart::{Cart, Framing, IconOrder, Image, Lz4};
use cartbench_input::problem_in;
use cartbench_support::atomic::folder_of;
use cartbench_support::{Problem, codes};
use clap::builder::{PathBufValueParser, TypedValueParser};

/// The flag of commands that can read a cart where it lies on a card.
#[derive(Debug, clap::Args)]
pub struct OffsetArg {
    /// The cart lies at this offset of a card image
    #[arg(long, value_name = "SIZE", value_parser = cartbench_support::units::parse_size)]
    pub offset: Option<u64>,
}

/// The flags that say what a cart does not record about itself.
#[derive(Debug, clap::Args)]
pub struct DecodingArgs {
    /// Which members of a cart to decompress
    #[arg(long, value_enum, value_name = "FRAMING", default_value = "auto")]
    lz4: Lz4Choice,

    /// The byte order of the icon, for old carts in which it has to be guessed
    #[arg(long, value_enum, value_name = "ORDER", ignore_case = true)]
    icon_order: Option<OrderChoice>,
}

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
enum Lz4Choice {
    /// Those recognised as lz4, and only in a text-2.2 cart
    Auto,
    /// None: take the stored bytes
    None,
    /// Those that are lz4 frames
    Frame,
    /// Those that are a 32-bit size and one block
    Sized,
    /// Those that are one bare block
    Raw,
}

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
enum OrderChoice {
    Argb,
    Bgra,
}

impl DecodingArgs {
    pub fn lz4(&self) -> Lz4 {
        match self.lz4 {
            Lz4Choice::Auto => Lz4::Auto,
            Lz4Choice::None => Lz4::None,
            Lz4Choice::Frame => Lz4::Only(Framing::Frame),
            Lz4Choice::Sized => Lz4::Only(Framing::Sized),
            Lz4Choice::Raw => Lz4::Only(Framing::Raw),
        }
    }

    pub fn icon_order(&self) -> Option<IconOrder> {
        self.icon_order.map(|order| match order {
            OrderChoice::Argb => IconOrder::Argb,
            OrderChoice::Bgra => IconOrder::Bgra,
        })
    }

    /// The cart, verified with this choice of lz4 members.
    pub fn verified(&self, path: &Path, image: Image) -> Result<Cart, Problem> {
        let cart = Cart::parse(image).map_err(|error| problem_in(path, error))?;
        match cart.verification_with(self.lz4()).problems.first() {
            Some(problem) => Err(problem_in(path, problem)),
            None => Ok(cart),
        }
    }
}

/// The refusal of commands that examine a file as it is.
pub fn not_packed(path: &Path) -> Problem {
    let what = if path.is_dir() {
        "a folder"
    } else {
        "a project's settings"
    };
    let project = if path.is_dir() { path } else { folder_of(path) };
    let remedy = format!(
        "if it is a project, build its cart first: `cartbench pack {} -o cart.bin`",
        project.display()
    );
    Problem::new(
        codes::NOT_PACKED,
        format!("{} is {what}, not a cart or an archive", path.display()),
    )
    .with_remedy(remedy)
}

/// What makes a cart work better on the stock firmware.
#[derive(Debug, clap::Args)]
pub struct StockArgs {
    /// Give the cart number formatting of its own, since the stock firmware's is broken
    #[arg(long)]
    pub safe_numbers: bool,

    /// Start each image on a 32-byte boundary, from which the console loads it faster
    #[arg(long)]
    pub align_images: bool,
}

/// Reads a CART argument, in which a script stands for its project.
pub fn cart_path() -> impl TypedValueParser<Value = PathBuf> {
    PathBufValueParser::new().map(cartbench_input::cart_meant_by)
}
