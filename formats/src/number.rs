use crate::error::quote;

/// Reads a number as programs and people write it, with Fortran's `D` exponent too. It may be infinite.
pub(crate) fn parse(token: &str) -> Result<f64, String> {
    let value = token.parse::<f64>().or_else(|_| token.replace(['d', 'D'], "e").replace('\u{2212}', "-").parse());
    match value {
        Ok(value) if !value.is_nan() => Ok(value),
        _ if token.contains(',') && token.replace(',', "").parse::<f64>().is_ok() => {
            Err(format!("{} is not a number: write a decimal point, and no thousands separator", quote(token)))
        }
        _ => Err(format!("{} is not a number", quote(token))),
    }
}

/// Reads a coefficient.
pub(crate) fn parse_finite(token: &str) -> Result<f64, String> {
    let value = parse(token)?;
    if value.is_finite() {
        Ok(value)
    } else {
        Err(format!("a coefficient must be finite, and {} is not", quote(token)))
    }
}
